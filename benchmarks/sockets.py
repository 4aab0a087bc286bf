"""Measurements over one blocking socket, with frames encoded beforehand."""

import socket
import statistics
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from time import perf_counter, perf_counter_ns

from benchmarks import machine
from clients.connection.dialer import split_address
from clients.load.flow import Flow, Market
from protocol.codec import decode_outbound, encode_frame
from protocol.commands import Command
from protocol.replies import Ack, Welcome
from protocol.requests import Login, Ping
from protocol.values import MAX_INTEGER, VERSION

ROUND_TRIPS = 5000
FRAME_COMMANDS = 512
_WARM_UP = 1000


def one_command_frames() -> list[bytes]:
    commands = Flow(Market(), 1, _WARM_UP, ROUND_TRIPS).take(1, _WARM_UP + ROUND_TRIPS)
    return [encode_frame([command]) for command in commands]


@contextmanager
def logged_in(address: str, account: str) -> Iterator[socket.socket]:
    with _connected(address) as connection:
        connection.sendall(encode_frame([Login(VERSION, "trade", account)]))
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
    with subprocess.Popen(
        [sys.executable, "-m", "benchmarks.echo"], stdout=subprocess.PIPE
    ) as echo:
        try:
            assert echo.stdout is not None
            machine.pin_server(echo.pid)
            with _connected(f"127.0.0.1:{int(echo.stdout.readline())}") as connection:
                times = round_trips_us(connection, one_command_frames())
            return statistics.median(times[_WARM_UP:])
        finally:
            echo.kill()


def raw_rate(address: str, account: str, commands: list[Command]) -> float:
    """Commands a second, with the answers read and not decoded."""
    starts = range(0, len(commands), FRAME_COMMANDS)
    frames = [encode_frame(commands[start : start + FRAME_COMMANDS]) for start in starts]
    data = b"".join([*frames, encode_frame([Ping(MAX_INTEGER)])])
    end, tail = encode_frame([Ack(MAX_INTEGER, True)]), b""
    with logged_in(address, account) as connection:
        started_s = perf_counter()
        threading.Thread(target=connection.sendall, args=(data,), daemon=True).start()
        while not tail.endswith(end):
            tail = tail[-len(end) :] + _receive(connection)[-len(end) :]
        return len(commands) / (perf_counter() - started_s)


def _connected(address: str) -> socket.socket:
    connection = socket.create_connection(split_address(address))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def _read_frame(connection: socket.socket) -> bytes:
    data = _receive(connection)
    while len(data) < 4 + int.from_bytes(data[:4], "big"):
        data += _receive(connection)
    return data


def _receive(connection: socket.socket) -> bytes:
    data = connection.recv(65_536)
    if not data:
        raise ConnectionError("the server closed the connection")
    return data
