import os

import pytest

from gateway.history.runners import InlineRunner
from tests.support.processes import Gateways
from tests.support.venues import running_venue

collect_ignore = ["outside"]  # `make test-clients` runs those, in another environment.

for name in ("TICKGATE_CONNECT", "TICKGATE_ACCOUNT", "TICKGATE_TOKEN", "TICKGATE_TLS_CA"):
    os.environ.pop(name, None)


def pytest_asyncio_loop_factories(config, item):
    import uvloop

    return {"uvloop": uvloop.new_event_loop}


@pytest.fixture
async def venue():
    """An open venue in memory, in this process, on a real socket."""
    async with running_venue() as served:
        yield served


@pytest.fixture
def inline_history(monkeypatch):
    """Spares a test's venues the half second that their history process takes to start."""
    monkeypatch.setattr("gateway.server.history.ProcessRunner", InlineRunner)


@pytest.fixture
def gateways(tmp_path):
    """Starts `tickgate` processes, and ends those that are left."""
    with Gateways(tmp_path) as started:
        yield started
