"""What a stream must be like if it is never to lose a record."""

from collections.abc import Iterator
from typing import Final

from nats.js import api

REPLICAS: Final = 3
MESSAGE_BYTES: Final = 512 * 1024  # No record is larger.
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


def unsafe_settings(info: api.StreamInfo) -> Iterator[str]:
    config = info.config
    if config.storage != api.StorageType.FILE:
        yield "storage must be file"
    if config.retention != api.RetentionPolicy.LIMITS:
        yield "retention must be limits"
    if config.max_age:
        yield "max_age must be unlimited"
    if config.max_msgs_per_subject > 0:
        yield "max_msgs_per_subject must be unlimited"
    for name, limit in (("max_msgs", config.max_msgs), ("max_bytes", config.max_bytes)):
        if (limit or 0) > 0 and config.discard != api.DiscardPolicy.NEW:
            yield f"discard must be new while {name} is set"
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
