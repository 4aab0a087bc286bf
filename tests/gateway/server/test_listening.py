"""An address that cannot be bound names the flag that changes it."""

import errno
import os
import socket

import pytest

from gateway.server.config import ConfigError, open_venue
from gateway.server.serve import serving


async def refusal(**settings):
    config = open_venue()
    config.journal.memory = True
    for name, value in settings.items():
        setattr(config.server, name, value)
    with pytest.raises(ConfigError) as raised:
        async with serving(config):
            pass
    return str(raised.value)


async def test_a_port_that_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        text = f"cannot listen on 127.0.0.1:{port}: address already in use; stop what is there, or"
        assert await refusal(port=port) == f"{text} choose another port with --port"
        assert f"{text} choose another port with --http-port" in await refusal(
            port=0, http_port=port
        )


@pytest.mark.parametrize(
    ("number", "advice"),
    [
        (errno.EACCES, "the system reserves it, so choose another port with --port"),
        (errno.EPERM, "choose another port with --port"),
        (errno.EADDRNOTAVAIL, "choose an address of this machine with --host"),
    ],
)
async def test_an_address_that_the_system_refuses(monkeypatch, number, advice):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(socket.socket, "bind", refuse)
    assert (await refusal(port=0)).endswith(f": {os.strerror(number).lower()}; {advice}")
