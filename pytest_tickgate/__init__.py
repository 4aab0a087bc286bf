"""The pytest plugin. pytest imports it in every project, so it imports Tickgate only on use."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from gateway.backtest.fixture import PracticeVenue


@pytest.fixture
def tickgate_config() -> Path | str | None:
    """Override it with the path of a venue's file, to test with its instruments and limits."""
    return None


@pytest.fixture
def tickgate_venue(tickgate_config: Path | str | None) -> Iterator["PracticeVenue"]:
    """A fresh Tickgate venue on a free port, which the SDK's default address leads to."""
    from gateway.backtest.fixture import PracticeVenue

    with PracticeVenue(None if tickgate_config is None else Path(tickgate_config)) as venue:
        yield venue
