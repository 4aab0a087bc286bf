"""An answer that is made and sent a piece at a time, so that its length costs no memory."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Sequence
from typing import IO, Any, Final, Generic, TypeVar

from aiohttp import web
from msgspec import Raw, json

from gateway.edges.ports.turns import STEP_BYTES, Turns
from gateway.edges.web.responses import HEADERS, JsonResponse
from gateway.edges.web.sockets import socket_of

Shape = TypeVar("Shape")

PIECE_BYTES: Final = 256 * 1024


class LongJson(Generic[Shape]):
    """`shell` is the answer with its one list left empty, and `pages` have that list's rows."""

    def __init__(self, shell: Shape, pages: AsyncIterator[Sequence[Any]]) -> None:
        self.ended = False
        self._pages = pages
        before, _, after = json.encode(shell).partition(b"[]")
        self._start, self._end, self._comma = before + b"[", b"]" + after, b""

    async def next_piece(self) -> bytes:
        piece, self._start = bytearray(self._start), b""
        async for rows in self._pages:
            if rows:
                piece += self._comma + json.encode(rows)[1:-1]
                self._comma = b","
            if len(piece) >= PIECE_BYTES:
                return bytes(piece)
        self.ended = True
        return bytes(piece + self._end)


async def in_turns(turns: Turns, pages: Iterable[Sequence[Any]]) -> AsyncIterator[Sequence[Any]]:
    """Each page is followed by a turn, so that a long list holds nobody up."""
    for rows in pages:
        yield rows
        await turns.take(len(rows))


async def send_json(request: web.BaseRequest, answer: object) -> web.StreamResponse:
    """A long answer is sent before this returns."""
    if not isinstance(answer, LongJson):
        return JsonResponse(answer)
    first = await answer.next_piece()
    if answer.ended:
        return JsonResponse(Raw(first))

    async def pieces() -> AsyncIterator[bytes]:
        yield first
        while not answer.ended:
            yield await answer.next_piece()
        yield b"\n"

    return await _send(request, {"Content-Type": "application/json"}, pieces())


async def send_file(
    request: web.BaseRequest, headers: dict[str, str], file: IO[bytes]
) -> web.StreamResponse:
    """Send all that has been written to the file, and close it."""

    async def pieces() -> AsyncIterator[bytes]:
        while piece := file.read(PIECE_BYTES):
            yield piece

    with file:
        headers = headers | {"Content-Length": str(file.tell())}
        file.seek(0)
        return await _send(request, headers, pieces())


async def _send(
    request: web.BaseRequest, headers: dict[str, str], pieces: AsyncIterator[bytes]
) -> web.StreamResponse:
    """If it fails midway the connection is cut, so that a part cannot pass for the whole."""
    socket, response = socket_of(request), web.StreamResponse(headers=HEADERS | headers)
    timeout_s = socket.gateway.settings.limits.stall_timeout_s
    try:
        await response.prepare(request)
        while request.method != "HEAD" and (piece := await anext(pieces, b"")):
            async with asyncio.timeout(timeout_s):
                await response.write(piece)
            await socket.sockets.turns.take(len(piece) // STEP_BYTES)
    except (ConnectionError, TimeoutError):
        socket.drop()
    except Exception:
        socket.drop()
        raise
    return response
