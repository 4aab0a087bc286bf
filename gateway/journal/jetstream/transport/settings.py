"""What the journal's stream and the snapshots' stream must be like.

A gateway works with any value of the fields that are not named here: description, metadata,
placement, compression, duplicate_window, republish, deny_delete, allow_direct, mirror_direct,
allow_msg_ttl, subject_delete_marker_ttl, allow_atomic, allow_batched and allow_msg_schedules. The
field discard_new_per_subject needs max_msgs_per_subject, which is refused.
"""

from collections.abc import Iterator
from typing import Final

from nats.js import api

REPLICAS: Final = 3
MESSAGE_BYTES: Final = 512 * 1024  # No record is larger.
LEAST_MESSAGES: Final = 100  # With fewer, a gateway would do little but store snapshots.
DUPLICATE_WINDOW_S: Final = 30.0  # Longer than an append is ever retried for.


def journal_stream(name: str, subject: str, replicas: int) -> api.StreamConfig:
    return api.StreamConfig(
        name=name,
        subjects=[subject],
        retention=api.RetentionPolicy.LIMITS,
        storage=api.StorageType.FILE,
        discard=api.DiscardPolicy.NEW,
        num_replicas=replicas,
        duplicate_window=DUPLICATE_WINDOW_S,
        deny_delete=True,
    )


def limits(config: api.StreamConfig) -> list[str]:
    """The names of those limits on a stream's size that are set."""
    named = {"max_msgs": config.max_msgs, "max_bytes": config.max_bytes}
    return [name for name, limit in named.items() if (limit or 0) > 0]


def unsafe_settings(info: api.StreamInfo) -> Iterator[str]:
    """What could lose data."""
    config = info.config
    if config.storage != api.StorageType.FILE:
        yield "storage must be file"
    if config.retention != api.RetentionPolicy.LIMITS:
        yield "retention must be limits"
    if config.max_age:
        yield "max_age must be unlimited"
    if config.max_msgs_per_subject > 0:
        yield "max_msgs_per_subject must be unlimited"
    if config.discard != api.DiscardPolicy.NEW:
        yield from (f"discard must be new while {name} is set" for name in limits(config))
    if 0 < (config.max_msg_size or 0) < MESSAGE_BYTES:
        yield f"max_msg_size must be at least {MESSAGE_BYTES}"
    if config.persist_mode == api.PersistMode.ASYNC:
        yield "persist_mode must be default"
    if config.no_ack:
        yield "no_ack must be off"
    if config.mirror or config.sources:
        yield "it must have no mirror or sources"
    if config.num_replicas == 1 and info.cluster is not None and info.cluster.name:
        yield f"num_replicas must be {REPLICAS} in a cluster"


def unreadable_settings(info: api.StreamInfo) -> Iterator[str]:
    """What keeps any gateway from reading a stream."""
    consumers = info.config.consumer_limits
    if consumers is not None and (consumers.max_ack_pending or 0) > 0:
        yield "consumer_limits.max_ack_pending must be unset"


def unwritable_journal(info: api.StreamInfo, subject: str) -> Iterator[str]:
    """What keeps a leader from writing the journal, at once or later."""
    config = info.config
    yield from _unwritable(config, subject)
    if config.subjects != [subject]:
        yield f"subjects must be {subject} alone"
    if (config.first_seq or 0) > 1 and info.state.last_seq < (config.first_seq or 0):
        yield "first_seq must be unset"
    if 0 < (config.max_bytes or 0) < MESSAGE_BYTES:
        yield f"max_bytes must be at least {MESSAGE_BYTES}"
    if 0 < (config.max_msgs or 0) < LEAST_MESSAGES:
        yield f"max_msgs must be at least {LEAST_MESSAGES}"


def unwritable_store(info: api.StreamInfo, prefix: str) -> Iterator[str]:
    """What keeps a leader from storing snapshots in an object store whose subjects start so."""
    config, subjects = info.config, {f"{prefix}C.>", f"{prefix}M.>"}
    yield from _unwritable(config, "")
    if not (subjects <= set(config.subjects or ()) or f"{prefix}>" in (config.subjects or ())):
        yield f"subjects must include {' and '.join(sorted(subjects))}"
    if not config.allow_rollup_hdrs:
        yield "allow_rollup_hdrs must be on, and deny_purge off"


def _unwritable(config: api.StreamConfig, subject: str) -> Iterator[str]:
    if config.sealed:
        yield "sealed must be off"
    if config.allow_msg_counter:
        yield "allow_msg_counter must be off"
    transform = config.subject_transform
    if transform is not None and transform.dest not in (transform.src, subject, ">"):
        yield "subject_transform must be unset"
