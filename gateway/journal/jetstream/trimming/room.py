"""How much room NATS has for a venue, and so how soon the next snapshot is due.

Records can be trimmed only behind a snapshot. So a leader takes one well before any limit is
reached, whatever `snapshot_commands` says, and trims until half of each limit is free.
"""

import math
from collections.abc import Iterator
from typing import Final, NamedTuple

from nats.js import api

from gateway.journal.jetstream.transport.client import NatsClient

MESSAGE_OVERHEAD_BYTES: Final = 320  # What NATS stores beside a record: headers, mostly.
_STREAM_SHARE: Final = 3  # One part in so many of a stream's free room is filled between snapshots.
_QUOTA_SHARE: Final = 8  # The account's quota must also hold the snapshot itself.
# A server does not tell clients its max_file_store. So a snapshot is also due each time that the
# venue has grown fourfold, and there is something to trim behind if NATS turns out to be full.
_GROWTH: Final = 3
_FIRST_STEP_BYTES: Final = 4 * 2**20


class Step(NamedTuple):
    """How much may be appended before a snapshot is due."""

    size_bytes: float = math.inf
    messages: float = math.inf


class Room(NamedTuple):
    journal: api.StreamInfo
    store: api.StreamInfo
    free_quota_bytes: float  # Of the account, for one replica.

    @property
    def used_bytes(self) -> int:
        return self.journal.state.bytes + self.store.state.bytes

    @property
    def is_tight(self) -> bool:
        """Whether more than half of any limit is used."""
        uses = [*_uses(self.journal), *_uses(self.store), (self.used_bytes, self.free_quota_bytes)]
        return any(used > free for used, free in uses)

    @property
    def step(self) -> Step:
        (_, free_bytes), (_, free_messages) = _uses(self.journal)
        growth_bytes = max(_GROWTH * self.used_bytes, _FIRST_STEP_BYTES)
        size_bytes = min(free_bytes / _STREAM_SHARE, self.free_quota_bytes / _QUOTA_SHARE)
        return Step(min(size_bytes, growth_bytes), free_messages / _STREAM_SHARE)


async def measure(client: NatsClient) -> Room:
    journal, store = await client.info(), await client.store_info()
    return Room(journal, store, _free_quota(await client.account(), journal.config))


def _uses(info: api.StreamInfo) -> Iterator[tuple[int, float]]:
    """What is used and what is free, of a stream's bytes and then of its messages."""
    config, state = info.config, info.state
    for used, limit in ((state.bytes, config.max_bytes), (state.messages, config.max_msgs)):
        yield used, limit - used if limit and limit > 0 else math.inf


def _free_quota(account: api.AccountInfo | None, config: api.StreamConfig) -> float:
    """Usage counts every replica. So does an account's limit, but that of a tier counts one."""
    if account is None:
        return math.inf
    replicas = config.num_replicas or 1
    limit_bytes, used_bytes = account.limits.max_storage, account.storage
    if tier := (account.tiers or {}).get(f"R{replicas}"):
        limit_bytes, used_bytes = tier.limits.max_storage * replicas, tier.storage
    return (limit_bytes - used_bytes) / replicas if limit_bytes > 0 else math.inf
