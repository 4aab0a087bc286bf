"""What every message that a client sends on a WebSocket has."""

from typing import Final

from msgspec import Struct

from gateway.edges.binance.calls.parameters import MAX_REPEATED_LENGTH

_TOO_LONG: Final = f"an id has at most {MAX_REPEATED_LENGTH} characters"


class Message(Struct, kw_only=True):
    """The answer repeats its `id`."""

    id: int | str | None = None

    def __post_init__(self) -> None:
        if len(str(self.id)) > MAX_REPEATED_LENGTH:
            raise ValueError(_TOO_LONG)
