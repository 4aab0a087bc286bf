"""How far each gateway's history has read, so that the leader does not trim what one still needs.

A bookmark is a durable consumer that reads nothing, and has a record's number as its description.
It outlasts a restart of its gateway, and NATS removes it a while after the gateway has left.
"""

import asyncio
import logging
import socket
from collections.abc import Callable
from hashlib import sha256
from itertools import cycle
from typing import Final

from nats.js import api

from gateway.journal.jetstream.transport.client import NatsClient
from gateway.journal.jetstream.transport.failures import Denied, Unavailable

MOVE_S: Final = 5.0  # A bookmark that lags only spares more records.
EXPIRY_S: Final = 86_400.0
_PREFIX: Final = "history-"
_LEAST_CONSUMERS: Final = 16  # With fewer, a bookmark might take the place of a gateway's reader.
_TOO_FEW: Final = f"max_consumers is below {_LEAST_CONSUMERS}"

log = logging.getLogger(__name__)


async def keep(client: NatsClient, directory: str, read_so_far: Callable[[], int]) -> None:
    """Move the bookmark of the history in this directory, until cancelled."""
    name = _PREFIX + sha256(repr((socket.gethostname(), directory)).encode()).hexdigest()[:16]
    has_failed, expiry_s = False, None
    for shortened_s in cycle((0.0, 0.001)):  # NATS restarts an expiry only if its length changes.
        try:
            if expiry_s is None and (expiry_s := await _expiry_s(client)) is None:
                log.warning("the leader cannot be told how far history has read: %s", _TOO_FEW)
                return
            mark = str(read_so_far())
            config = api.ConsumerConfig(name, name, description=mark)
            config.inactive_threshold = expiry_s - shortened_s
            await client.put_consumer(config)
            has_failed = False
        except Unavailable as error:
            if not has_failed:
                log.warning("the leader cannot be told how far history has read: %s", error)
            has_failed = True
        await asyncio.sleep(MOVE_S)


async def _expiry_s(client: NatsClient) -> float | None:
    """As long as the stream lets a consumer idle. None if it has no consumers to spare."""
    config, account = (await client.info()).config, await client.account()
    limits = config.max_consumers or 0, 0 if account is None else account.limits.max_consumers
    if any(0 < limit < _LEAST_CONSUMERS for limit in limits):
        return None
    longest_s = config.consumer_limits and config.consumer_limits.inactive_threshold
    return min(longest_s or EXPIRY_S, EXPIRY_S)


async def slowest(client: NatsClient) -> int | None:
    """The last record that every history has read. None if no gateway keeps a history."""
    try:
        consumers = await client.consumers()
    except Denied as error:
        log.warning("trimming without regard to what history has read: %s", error)
        return None
    except Unavailable as error:
        log.warning("keeping records that history may need, as bookmarks are unreadable: %s", error)
        return 0
    marks = [each.config.description or "" for each in consumers if each.name.startswith(_PREFIX)]
    return min((int(mark) for mark in marks if mark.isdecimal()), default=None)
