import pytest

from clients import connect
from gateway.server.config import open_venue
from tests.support.initiator import Initiator
from tests.support.venues import running_venue


@pytest.fixture
def config():
    config = open_venue()
    config.fix.port = 0
    return config


@pytest.fixture
async def venue(config):
    async with running_venue(config) as served:
        yield served


@pytest.fixture
async def initiators():
    """Makes initiators, and cuts them at the end."""
    made = []

    def make(*who):
        made.append(Initiator(*who))
        return made[-1]

    yield make
    for each in made:
        each.cut()


@pytest.fixture
async def ann(venue, initiators):
    ann = initiators("ann")
    (await ann.log_on(venue.fix_address)).has("35=A|34=1")
    return ann


@pytest.fixture
async def bob(venue):
    """Another account, on the SDK."""
    async with connect(venue.address, account="bob") as client:
        yield client
