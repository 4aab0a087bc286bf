"""What a venue from release 1.0 lacks, and its journal can tell."""

import logging
from pathlib import Path
from typing import Final

from gateway.journal.errors import JournalError
from gateway.journal.file import directory
from gateway.journal.file.disk import Disk
from gateway.server.config import Config
from gateway.venue.records import SetDeposits
from gateway.venue.recovery import VenueMachine
from gateway.venue.venue import Venue

MAX_REPLAYED_COMMANDS: Final = 5_000_000  # More would hold the first start up for too long.

log = logging.getLogger(__name__)


def recover_deposits(config: Config, venue: Venue) -> list[SetDeposits]:
    """A new round needs them, and that release's snapshots leave them out. If the whole journal
    cannot be replayed there are none, and the engine goes by their value."""
    engine, journal = venue.engine, config.journal
    if engine.rules > 1 or engine.counters().trades == 0:
        return []
    if journal.url or engine.commands > MAX_REPLAYED_COMMANDS:
        return []
    disk, machine = Disk(Path(journal.data)), VenueMachine(1, 1)
    replayed = machine.initial()
    try:
        for segment in directory.segments_after(disk, 0):
            directory.replay(disk, segment, machine, replayed)
    except (JournalError, OSError) as error:
        log.info("the deposits from before the upgrade cannot be read: %s", error)
    if replayed.hash != venue.hash:
        return []
    return [SetDeposits(*each) for each in replayed.engine.deposits().items()]
