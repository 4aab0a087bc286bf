"""These tests run in an environment of their own, which has other people's clients and not
Tickgate. `make test-clients` names the project's Python in TICKGATE_PYTHON."""

import os

import pytest

from tests.support import processes

processes.COMMAND[0] = os.environ["TICKGATE_PYTHON"]


@pytest.fixture
def gateways(tmp_path):
    """Starts `tickgate` processes, and ends those that are left."""
    with processes.Gateways(tmp_path) as started:
        yield started
