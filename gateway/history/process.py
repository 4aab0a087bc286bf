"""Serves the gateway's calls over standard input and output."""

import asyncio
import gc
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Final, NoReturn

from msgspec import msgpack

from gateway.history.messages import Call, HistorySettings
from gateway.history.service import Service
from protocol.framing import HEADER_BYTES, frame

_WATCH_S: Final = 0.1


def main(gateway: int, lower_priority: Callable[[], None]) -> None:
    threading.Thread(target=_end_with, args=(gateway,), daemon=True).start()
    service = Service(msgpack.decode(_read(), type=HistorySettings))
    gc.freeze()
    gc.set_threshold(200_000)  # Rows and reports form no cycles, and are made by the million.
    asyncio.run(_serve(service, lower_priority))


async def _serve(service: Service, lower_priority: Callable[[], None]) -> NoReturn:
    decode = msgpack.Decoder(Call).decode
    while True:
        # The client for NATS needs the loop to go on turning between calls.
        call = decode(await asyncio.to_thread(_read) if service.settings.url else _read())
        result = frame(msgpack.encode(await service.serve(call)))
        lower_priority()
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
