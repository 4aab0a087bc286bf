import gc
import os
from functools import cache

import pytest
import typer.testing

from gateway.history.runners import InlineRunner
from tests.support.processes import Gateways
from tests.support.venues import running_venue

collect_ignore = ["outside"]  # `make test-clients` runs those, in another environment.

for name in ("TICKGATE_CONNECT", "TICKGATE_ACCOUNT", "TICKGATE_TOKEN", "TICKGATE_TLS_CA"):
    os.environ.pop(name, None)

# `CliRunner` would build all the commands anew for each one that it runs.
typer.testing._get_command = cache(typer.testing._get_command)


def pytest_collection_finish():
    gc.freeze()  # The tests and their imports stay, so no collection need look at them again.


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
