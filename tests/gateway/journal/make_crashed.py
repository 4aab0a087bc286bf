"""Make a small data directory as a crash leaves it.

    python -m tests.gateway.journal.make_crashed DIR

A stored one shows that later releases still read its format, so add new ones and replace none.
"""

import asyncio
import signal
import sys
from pathlib import Path

from clients import connect
from tests.gateway.journal.histories import offsets, open_the_market, segments, use_every_feature
from tests.support.processes import Gateways

KEPT_ZEROS = 1024  # Of the quarter megabyte that the gateway writes ahead.


async def make(data):
    data.mkdir(parents=True)
    with Gateways(Path.cwd()) as gateways:
        gateway = gateways.serve("--data", data)
        await open_the_market(gateway.address)
        gateway.stop()  # Writes the snapshot.
        gateway = gateways.serve("--data", data)
        await use_every_feature(gateway.address)
        async with connect(gateway.address, account="cat", cancel_on_disconnect=True) as cat:
            await cat.buy("DEMO", 1, 50, client_id="connected")
            await cat.buy("DEMO", 1, 51, client_id="torn")
            gateway.stop(signal.SIGKILL)
    tear_last_record(segments(data)[-1])
    (data / "lock").unlink()


def tear_last_record(path):
    """As a power cut would. A kill alone leaves the page cache, and so the record, whole."""
    *_, start, end = offsets(path)
    path.write_bytes(path.read_bytes()[: (start + end) // 2] + bytes(KEPT_ZEROS))


if __name__ == "__main__":
    asyncio.run(make(Path(sys.argv[1])))
