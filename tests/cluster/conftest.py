import pytest

from benchmarks.nats_servers import Nats
from tests.cluster.venue import Cluster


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
