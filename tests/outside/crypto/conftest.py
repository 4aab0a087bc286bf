import os
import socket
import sys

import pytest

from tests.support.binance import token

VENUE = f"""
[instruments.BTC-USD]
base = "BTC"
lot = "0.0001"
taker_fee_bps = 10
[limits]
failed_login_delay_s = 0.01
[accounts.boss]
token = "{token("boss")}"
role = "operator"
[accounts.viewer]
token = "{token("viewer")}"
role = "read-only"
""" + "".join(
    f'[accounts.{name}]\ntoken = "{token(name)}"\nfunded = true\n'
    "deposits = { USD = 10000, BTC = 10 }\n"
    for name in ("ann", "bob")
)


def keep_to_loopback(event, arguments):
    """The last line of defence, where `isolated.py` has no namespace to offer."""
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event == "socket.connect" and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if host not in ("127.0.0.1", "localhost"):
        raise RuntimeError(f"a client tried to reach {host}")


sys.addaudithook(keep_to_loopback)
os.environ["no_proxy"] = "127.0.0.1"


class Venue:
    """It keeps its HTTP port across a restart."""

    def __init__(self, gateways):
        self.gateways = gateways
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.http_port = probe.getsockname()[1]
        self.root = f"127.0.0.1:{self.http_port}/binance"
        (gateways.folder / "venue.toml").write_text(VENUE)

    def start(self, *command):
        command = command or ("serve", "--config=venue.toml")
        self.process = self.gateways.start(*command, "--port=0", f"--http-port={self.http_port}")
        self.process.listen()
        return self

    def crash(self):
        self.process.kill()
        self.process.wait()
        assert "Traceback" not in self.process.stderr.read()


@pytest.fixture
def unstarted(gateways):
    venue = Venue(gateways)
    yield venue
    venue.crash()


@pytest.fixture
def venue(unstarted):
    return unstarted.start()
