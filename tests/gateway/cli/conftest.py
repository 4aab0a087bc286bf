import asyncio
import json

import pytest
from typer.testing import CliRunner

from gateway.cli import app


@pytest.fixture
def cli(venue):
    """Runs a command against `venue` in a thread, which spares it a process's start-up."""

    async def run(line, *more):
        arguments = [*line.split(), *map(str, more), "--connect", venue.address]
        done = await asyncio.to_thread(CliRunner().invoke, app, arguments, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout) if "--json" in arguments else done.stdout

    return run
