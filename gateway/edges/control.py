"""What an edge asks of the core besides the wire protocol. No port leads to these requests.

They do not wait in the engine's queue, so they are answered even while the venue cannot trade.
Each write on a control connection is one MessagePack value.
"""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast

from msgspec import Meta, Struct, msgpack

from gateway.edges.host import NOBODY, Address, Host
from gateway.edges.local.errors import LOST, EdgeError
from protocol.requests import Name

Answer = TypeVar("Answer")


class Health(Struct):
    ok: bool = True
    role: str = "leader"  # Or follower. It is empty if the core does not answer.
    leader: str = ""  # A follower's, if it knows of one.
    lag_records: int = 0  # Committed, and not yet applied here.
    problem: str = ""
    clock: str = ""  # Of a step that it made. The venue goes on trading.


class Histogram(Struct):
    """Bucket i counts the values up to 2**i that no earlier bucket takes."""

    buckets: list[int]
    total: int


class Status(Struct, kw_only=True):
    health: Health
    time: int
    commands: int
    rejections: int
    trades: int
    open_orders: int
    queue_depth: int
    connections: int
    seats: int
    history_lag_records: int
    edge_restarts: int
    batch_commands: Histogram
    sync_us: Histogram
    goodbyes: dict[str, int]  # By code.


class Unseated(Struct):
    """The port is full, and this socket has lost its seat."""

    is_newcomer: bool
    host_has_room: bool


class GetStatus(Struct, tag=True):
    """Answered by `Status`."""


class IsToken(Struct, tag=True):
    """Answered by whether some account has the token with this hash."""

    token_hash: Annotated[str, Meta(max_length=64)]


class NoteWrongSignature(Struct, tag=True):
    """It counts as a wrong token does. Answered by the seconds for which its refusal must wait."""

    account: Name


class TakeSeat(Struct, tag=True):
    """Count a socket of a port that several processes share, for as long as this connection lasts.

    Send it again when the socket shows its account. The only answer is `Unseated`, at any time.
    """

    account: Name | None  # None until it has logged in, and empty for a visitor.


ControlRequest = GetStatus | IsToken | NoteWrongSignature | TakeSeat


class ControlClient(asyncio.Protocol):
    """It calls `on_answer` with each answer, and with None once the connection has ended."""

    def __init__(
        self, host: Host, peer: Address, kind: type[Any], on_answer: Callable[[Any], object]
    ) -> None:
        self._kind = kind
        self._on_answer = on_answer
        self._transport: asyncio.Transport
        host.dial_control(self, peer)

    def send(self, request: ControlRequest) -> None:
        self._transport.write(msgpack.encode(request))

    def close(self) -> None:
        self._on_answer = lambda answer: None
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._on_answer(msgpack.decode(data, type=self._kind))

    def connection_lost(self, error: Exception | None) -> None:
        self._on_answer(None)


async def ask(
    host: Host, request: ControlRequest, kind: type[Answer], peer: Address = NOBODY
) -> Answer:
    """Raises `EdgeError` if the core gives no answer in time."""
    answers: asyncio.Queue[Answer | None] = asyncio.Queue()
    client = ControlClient(host, peer, kind, answers.put_nowait)
    patience_s = host.settings.limits.stall_timeout_s
    timer = asyncio.get_running_loop().call_later(patience_s, answers.put_nowait, None)
    try:
        client.send(request)
        answer = await answers.get()
    finally:
        timer.cancel()
        client.close()
    if answer is None:
        raise EdgeError(LOST.code, "the venue did not answer")
    return answer
