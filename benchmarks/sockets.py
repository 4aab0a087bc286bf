"""Measurements over one blocking socket, with frames encoded beforehand."""

import socket
import statistics
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from time import perf_counter, perf_counter_ns

from msgspec import Struct

from benchmarks import machine
from clients.connection.dialer import split_address
from clients.load.flow import Flow, Market
from protocol.codec import decode_outbound, encode_frame
from protocol.commands import Command
from protocol.replies import Ack, Welcome
from protocol.requests import Login, Mode, Ping
from protocol.values import MAX_INTEGER, VERSION

ROUND_TRIPS = 5000
FRAME_COMMANDS = 512
_WARM_UP = 1000
_TAIL_BYTES = 256  # Room for the last reply and any heartbeats behind it.


def one_command_frames() -> list[bytes]:
    commands = Flow(Market(), 1, _WARM_UP, ROUND_TRIPS).take(1, _WARM_UP + ROUND_TRIPS)
    return [encode_frame([command]) for command in commands]


@contextmanager
def logged_in(address: str, account: str, cancels: bool = False) -> Iterator[socket.socket]:
    """With no account it is an anonymous visitor. `cancels` asks for cancel-on-disconnect."""
    mode: Mode = "trade" if account else "visit"
    with _connected(address) as connection:
        connection.sendall(encode_frame([Login(VERSION, mode, account, "", cancels)]))
        welcome = decode_outbound(_read_frame(connection)[4:])[0]
        assert isinstance(welcome, Welcome), welcome
        yield connection


def round_trips_us(connection: socket.socket, frames: Iterable[bytes]) -> list[float]:
    times = []
    for frame in frames:
        started_ns = perf_counter_ns()
        connection.sendall(frame)
        while len(_read_frame(connection)) < 8:  # Only a heartbeat is so short.
            pass
        times.append((perf_counter_ns() - started_ns) / 1000)
    return times


def gateway_median_us(address: str) -> float:
    frames = one_command_frames()
    with logged_in(address, "latency") as connection:
        return statistics.median(round_trips_us(connection, frames)[_WARM_UP:])


def echo_median_us() -> float:
    with machine.echo() as address, _connected(address) as connection:
        return statistics.median(round_trips_us(connection, one_command_frames())[_WARM_UP:])


def raw_rate(address: str, account: str, commands: list[Command]) -> float:
    """Commands a second, with the answers read and not decoded."""
    data = in_frames(commands, FRAME_COMMANDS)
    with logged_in(address, account) as connection:
        started_s = perf_counter()
        send_and_drain(connection, data)
        return len(commands) / (perf_counter() - started_s)


def in_frames(messages: Sequence[Struct], size: int) -> bytes:
    starts = range(0, len(messages), size)
    return b"".join(encode_frame(messages[start : start + size]) for start in starts)


def send_and_drain(connection: socket.socket, data: bytes) -> None:
    """Returns once all that the frames caused has been read."""

    def send() -> None:
        with suppress(OSError):  # The reader meets it too.
            connection.sendall(data)
            connection.sendall(encode_frame([Ping(MAX_INTEGER)]))

    threading.Thread(target=send, daemon=True).start()
    end, tail = encode_frame([Ack(MAX_INTEGER, True)]), b""
    while end not in tail:
        tail = (tail + receive(connection)[-_TAIL_BYTES:])[-_TAIL_BYTES:]


def _connected(address: str) -> socket.socket:
    connection = socket.create_connection(split_address(address))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def _read_frame(connection: socket.socket) -> bytes:
    data = receive(connection)
    while len(data) < 4 + int.from_bytes(data[:4], "big"):
        data += receive(connection)
    return data


def receive(connection: socket.socket) -> bytes:
    data = connection.recv(65_536)
    if not data:
        raise ConnectionError("the server closed the connection")
    return data
