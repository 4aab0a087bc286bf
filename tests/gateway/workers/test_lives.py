"""How workers start and end, and what the gateway says meanwhile."""

import asyncio
import errno
import os
import signal
import ssl
import subprocess
import sys
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import aiohttp
import pytest
import trustme

from clients import connect
from gateway.server.config import ConfigError, open_venue
from gateway.server.serve import serving
from tests.support.binance import token
from tests.support.initiator import Initiator

HOUSE = f"""
limits.edge_timeout_s = 1.5
instruments.DEMO = {{}}
accounts.ann.token = "{token("ann")}"
house = {{ seed = "a secret seed", prices = {{ DEMO = 100 }}, traders.maker.kind = "maker" }}
"""
FAULTS = """
import asyncio, signal

def spin(*_):
    while True:
        pass

signal.signal(signal.SIGUSR1, lambda *_: asyncio.get_running_loop().call_soon(bytes, 2**60))
signal.signal(signal.SIGUSR2, spin)
"""


def sockets_of(pid):
    found = set()
    for link in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            found.add(str(link.readlink()))
    return {each for each in found if each.startswith("socket:")}


def proc(pid, name):
    return Path(f"/proc/{pid}/{name}").read_text()


async def health_becomes(http, problem):
    while (found := await (await http.get("/healthz")).json())["problem"] != problem:  # noqa: ASYNC110
        await asyncio.sleep(0.01)
    assert found["ok"] == (problem == "")


async def test_a_gateway_from_its_start_to_ctrl_c(serve):
    served = serve(HOUSE, "--http-port=0", "--fix-port=0")
    core, ann = served.core.pid, Initiator("ann", token("ann"))
    async with aiohttp.ClientSession(served.url) as http, connect(served.address) as visitor:
        assert (await visitor.best("DEMO")).bid is not None
        assert (await http.get("/ticker")).status == 200  # That starts the history process.
        workers, (history,) = served.children("gateway.workers"), served.children("gateway.history")
        assert len(workers) == 3 and "aiohttp" not in proc(core, "maps")
        assert "aiohttp" in proc(served.children("http")[0], "maps")
        assert not sockets_of(history) & sockets_of(core)
        assert os.getpgid(history) != core  # So Ctrl-C cannot reach it, even as it starts.
        for pid in workers:
            assert "secret" not in proc(pid, "cmdline") + proc(pid, "environ")
            assert int(proc(pid, "oom_score_adj")) > int(proc(core, "oom_score_adj"))

        # A core that hangs is reported, and a pause of the whole group replaces nobody.
        os.kill(core, signal.SIGSTOP)
        os.kill(served.children("fix")[0], signal.SIGSTOP)
        health, metrics = await asyncio.gather(http.get("/healthz"), http.get("/metrics"))
        assert health.status == 503 and "not answered" in (await health.json())["problem"]
        assert "tickgate_healthy 0.0" in await metrics.text()
        os.killpg(core, signal.SIGCONT)
        await health_becomes(http, "")
        assert served.children("gateway.workers") == workers

        # Orders under cancel-on-disconnect go with their worker, and the house comes back.
        await ann.log_on(served.fix_address, "8013=Y")
        ann.order("mine", 1, 1, 90)
        await ann.expect("150=0")
        served.signal("fix", signal.SIGKILL)
        await health_becomes(http, "the FIX edge is down")
        (await ann.log_on(served.fix_address)).has("35=A")
        await ann.expect("150=4|11=mine")
        book = await visitor.book("DEMO")
        served.signal("house", signal.SIGKILL)
        for is_quoted in (False, True):
            async for _ in book:
                if bool(book.bids) == is_quoted:
                    break
        await health_becomes(http, "")
        assert "tickgate_edge_restarts_total 2.0" in await (await http.get("/metrics")).text()

        async with http.ws_connect("/ws") as ws:
            await ws.send_json({"op": "login", "token": token("ann")})
            await ws.receive_json()
            family = served.children()
            os.killpg(core, signal.SIGINT)
            assert (await ws.receive_json())["code"] == "shutting_down"
            assert (await ws.receive()).data == aiohttp.WSCloseCode.GOING_AWAY
        await ann.expect("35=5|58=the gateway is stopping")
    ann.cut()
    assert await asyncio.to_thread(served.core.wait, 30) == 0
    await served.until_ended(*family)
    assert served.log().splitlines() == [
        "tickgate: the FIX edge was killed by signal 9, and is replaced",
        "tickgate: the house was killed by signal 9, and is replaced",
    ]


async def test_a_worker_that_runs_out_of_memory_or_spins_is_replaced(serve, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(FAULTS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    config = "venue.open = true\nlimits.edge_timeout_s = 1.5"
    served, ann = serve(config, "--no-http", "--fix-port=0", "--no-history"), Initiator()
    for fault in (signal.SIGUSR1, signal.SIGUSR2):
        (await ann.log_on(served.fix_address)).has("35=A")
        await served.until_ended(served.signal("fix", fault))
    (await ann.log_on(served.fix_address)).has("35=A|34=3")
    ann.cut()
    assert served.log().splitlines() == [
        "tickgate: the FIX edge ran out of memory, and is replaced",
        "tickgate: the FIX edge has not answered for 1.5 s, and is replaced",
    ]


@pytest.fixture
def config():
    config = open_venue()
    config.journal.memory, config.server.port, config.fix.port = True, 0, 0
    config.server.http = False
    return config


def refuse(*_, **__):
    raise OSError(errno.EAGAIN, os.strerror(errno.EAGAIN))


@pytest.mark.parametrize("reason", ["asked", "frozen", "no processes"])
async def test_the_edges_stay_in_the_core_where_they_must(config, monkeypatch, caplog, reason):
    monkeypatch.setattr(subprocess, "Popen", refuse)
    config.server.edge_workers = int(reason != "asked")
    if reason == "frozen":
        monkeypatch.setattr(sys, "frozen", True, raising=False)
    ann = Initiator()
    async with serving(config, as_command=True) as served:
        (await ann.log_on(served.fix_address)).has("35=A")
        assert served.gateway.control.status().health.ok
        ann.cut()
    assert ("no other can start" in caplog.text) == (reason == "no processes")


async def test_an_edge_that_cannot_start_stops_the_start(config, monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    with pytest.raises(ConfigError, match="the FIX edge ended with status 1 as it started"):
        async with serving(config, as_command=True):
            pass


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere each worker reads the TLS files")
async def test_a_replacement_outlasts_refusals_and_needs_no_tls_files(
    config, monkeypatch, tmp_path
):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    file = tmp_path / "venue.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(file)
    config.server.tls_certificate = str(file)
    popen, started, tried_s = subprocess.Popen, [], []

    def start(*arguments, **options):
        tried_s.append(time.monotonic())
        if len(tried_s) in (2, 3):
            refuse()
        started.append(popen(*arguments, **options))
        started[-1].send_signal(signal.SIGINT)  # Ctrl-C is the core's, even while Python starts.
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    ann = Initiator()
    async with serving(config, as_command=True) as served, asyncio.timeout(30):
        file.unlink()
        started[0].kill()
        started[0].wait()
        (await ann.log_on(served.fix_address, ssl=trust)).has("35=A")
        ann.cut()
    first_s, second_s = (later - earlier for earlier, later in pairwise(tried_s[1:]))
    assert first_s > 0.09 and second_s > 0.19


async def test_eight_workers_start_at_once_and_a_signal_waits_for_none(config, monkeypatch, caplog):
    config.server.http, config.server.edge_workers = True, 64
    popen, started = subprocess.Popen, []

    def start(*arguments, **options):
        started.append(popen(*arguments, **options))
        started[-1].send_signal(signal.SIGSTOP)
        if len(started) == 8:
            asyncio.get_running_loop().call_later(0.1, signal.raise_signal, signal.SIGTERM)
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    async with asyncio.timeout(20), serving(config, as_command=True) as served:
        await served.until_stopping()
    assert [each.returncode for each in started] == [-signal.SIGKILL] * 8
    assert "replaced" not in caplog.text


@pytest.mark.parametrize(
    ("key", "name"), [("advertise", "\udcff:1"), ("host", "\udcff"), ("host", "a" * 64)]
)
async def test_a_name_that_no_host_can_have_is_refused(config, key, name):
    setattr(config.server, key, name)
    with pytest.raises(ConfigError, match=f"--{key}: "):
        async with serving(config, as_command=True):
            pass
