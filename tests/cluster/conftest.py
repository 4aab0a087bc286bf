import pytest

from benchmarks.nats_servers import Nats
from tests.cluster.venue import Cluster, administering


@pytest.fixture
def nats(tmp_path):
    with Nats(tmp_path) as servers:
        yield servers


@pytest.fixture
def lone_nats(tmp_path):
    with Nats(tmp_path, size=1) as server:
        yield server


@pytest.fixture
def cluster(nats, gateways):
    return Cluster(nats, gateways)


@pytest.fixture
def venue(lone_nats, gateways):
    return Cluster(lone_nats, gateways)


@pytest.fixture
async def jetstream(lone_nats):
    async with administering(lone_nats) as context:
        yield context
