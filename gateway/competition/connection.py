"""What this package needs of a client."""

from collections.abc import Sequence
from typing import Any, Protocol

from protocol.commands import AnyCommand
from protocol.records import Instrument
from protocol.replies import Welcome
from protocol.requests import Request


class OperatorClient(Protocol):
    """Each call raises the client's own error if the venue says no."""

    @property
    def welcome(self) -> Welcome: ...

    @property
    def instruments(self) -> dict[str, Instrument]: ...

    async def query(self, request: Request) -> Sequence[Any]:
        """The parts of the reply."""

    async def once(self, command: AnyCommand) -> object: ...
