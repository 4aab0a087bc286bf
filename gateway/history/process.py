"""Serves the gateway's calls over standard input and output, at low priority."""

import asyncio
import gc
import os
import sys
import threading
import time
from contextlib import suppress
from typing import Final, NoReturn

from msgspec import msgpack

from gateway.history.messages import Call, Settings
from gateway.history.service import Service
from protocol.framing import HEADER_BYTES, frame

NICENESS: Final = 15  # On a core that the gateway keeps busy, it gets about a thirtieth.
_WATCH_S: Final = 0.1


def main(gateway: int) -> None:
    threading.Thread(target=_end_with, args=(gateway,), daemon=True).start()
    service = Service(msgpack.decode(_read(), type=Settings))
    gc.freeze()
    gc.set_threshold(200_000)  # Rows and reports form no cycles, and are made by the million.
    if sys.platform != "win32":
        os.nice(NICENESS)
    asyncio.run(_serve(service))


async def _serve(service: Service) -> NoReturn:
    decode = msgpack.Decoder(Call).decode
    while True:
        # The client for NATS needs the loop to go on turning between calls.
        call = decode(await asyncio.to_thread(_read) if service.settings.url else _read())
        result = frame(msgpack.encode(await service.serve(call)))
        with suppress(OSError):  # The next read then finds that the gateway is gone.
            sys.stdout.buffer.write(result)
            sys.stdout.buffer.flush()


def _read() -> bytes:
    length = int.from_bytes(sys.stdin.buffer.read(HEADER_BYTES), "big")
    body = sys.stdin.buffer.read(length)
    if not body or len(body) < length:
        os._exit(0)
    return body


def _end_with(gateway: int) -> None:
    """Even in the middle of a call, since a new gateway may soon own the directory."""
    while sys.platform == "win32" or os.getppid() == gateway:
        time.sleep(_WATCH_S)
    os._exit(0)
