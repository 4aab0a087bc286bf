"""A request's body and text, within bounds."""

import asyncio
from typing import Final

from aiohttp import web

from gateway.edges.web.errors import ApiError

MAX_BODY_BYTES: Final = 16 * 1024


async def read_bytes(request: web.BaseRequest, timeout_s: float) -> bytes:
    try:
        if request.content.is_eof():  # It came with the head, so it needs no timer.
            return await request.read()
        if request.headers.get("Expect", "").lower() == "100-continue":
            await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        async with asyncio.timeout(timeout_s):
            return await request.read()
    except web.HTTPRequestEntityTooLarge:
        text = f"a body may have at most {request.client_max_size} bytes"
        raise ApiError("too_large", text) from None
    except TimeoutError:
        raise ApiError("slow_request", f"the body did not come within {timeout_s:g} s") from None
    except (web.RequestPayloadError, ConnectionError):
        raise ApiError("bad_request", "the body was cut short or is badly chunked") from None


def plain(text: str) -> str:
    """Bytes that were no UTF-8 arrive as surrogates, which no message could carry."""
    return text.encode(errors="replace").decode()
