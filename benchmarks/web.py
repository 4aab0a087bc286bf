"""Requests to the HTTP port, made before the clock starts."""

import asyncio
import hmac
import time
from typing import NamedTuple

from gateway.cli.measuring.child import Child


class Request(NamedTuple):
    method: str
    path: str
    headers: dict[str, str]
    body: bytes = b""

    def encoded(self) -> bytes:
        headers = self.headers | {"Host": "127.0.0.1", "Content-Length": str(len(self.body))}
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        return f"{self.method} {self.path} HTTP/1.1\r\n{lines}\r\n".encode() + self.body


async def read_answer(reader: asyncio.StreamReader) -> None:
    """Raises unless its status is 200."""
    head = await reader.readuntil(b"\r\n\r\n")
    body = await reader.readexactly(int(head.partition(b"Content-Length: ")[2].split()[0]))
    if not head.startswith(b"HTTP/1.1 200 "):
        raise RuntimeError(body.decode())


def http_port(child: Child) -> int:
    """Of a gateway that was started with `--http-port=0`. It can be read once."""
    assert child.process.stdout is not None
    return int(child.process.stdout.readline().rpartition(":")[2])


def signed(method: str, path: str, account: str, form: str) -> Request:
    """A call of the Binance API on an open venue. It is good for a minute."""
    form += f"&recvWindow=60000&timestamp={time.time_ns() // 1_000_000}"
    form += f"&signature={hmac.digest(account.encode(), form.encode(), 'sha256').hex()}"
    headers = {"X-MBX-APIKEY": account, "Content-Type": "application/x-www-form-urlencoded"}
    return Request(method, f"/binance/api/v3/{path}", headers, form.encode())
