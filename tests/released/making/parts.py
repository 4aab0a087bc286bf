"""Each fixture, and what release 1.0 answers about it. This runs in that release's Python."""

import asyncio
import json
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.nats_servers import Nats
from protocol.requests import TakeSnapshot
from tests.released import audits, flows, stream, surface, web
from tests.released.making import story
from tests.released.recordings import CONFIG, FIXTURES, save
from tests.support.processes import Gateways, Process

_MARCH_2024_NS = 1_709_546_400 * 10**9
_KEPT_ZEROS = 1024  # Of the quarter megabyte that the gateway writes ahead.
_RECORDED_SEEDS = range(12)


def make(*names):
    parts = {each.__name__[5:]: each for each in _PARTS}
    for name in names or parts:
        with tempfile.TemporaryDirectory() as folder, Gateways(Path(folder)) as gateways:
            parts[name](gateways)


def make_directories(gateways):
    for name, ending in (("stopped", signal.SIGTERM), ("crashed", signal.SIGKILL)):
        data = gateways.folder / name
        before = _live_in_the_past(ending, "--data", data, torn=name == "crashed" and data)
        (data / "lock").unlink()
        shutil.rmtree(FIXTURES / name, ignore_errors=True)
        shutil.copytree(data, FIXTURES / name)
        save(name, _audit(data) | {"exchanges": _question(gateways, before, "--data", data)})
    early = shutil.copytree(FIXTURES / "open-crashed", gateways.folder / "open-crashed")
    save("open-crashed", _audit(early))


def make_stream(gateways):
    with Nats(gateways.folder, size=1) as nats:
        data = gateways.folder / "data"
        flags = ("--data", data, "--journal", nats.url())
        before = _live_in_the_past(signal.SIGKILL, *flags)
        stored = asyncio.run(stream.dump(nats)) | _audit(nats.url())
        stored["mark"] = (data / "on-nats").read_text().replace(nats.hosts, "127.0.0.1:4222")
        save("stream", stored | {"exchanges": _question(gateways, before, *flags)})


def make_conversation(gateways):
    gateway = gateways.serve("--config", CONFIG, "--memory", http=True)
    with story.Venue(gateway.address) as venue:
        story.converse(venue)
        port = web.port_of(gateway)
        calls = [[call, web.call(port, *call)] for call in story.http_calls()]
    save("conversation", {"exchanges": venue.exchanges, "http": calls})


def make_surface(gateways):
    gateway = gateways.serve("--memory", http=True)
    names = {
        name: surface.describe(value)
        for name, value in surface.names().items()
        if not name.startswith("protocol") or name.startswith(value.__module__)
    }
    sections = {
        "names": names,
        "commands": surface.commands(),
        "configuration": dict.fromkeys(surface.configuration(), True),
        "routes": web.routes(web.port_of(gateway)),
    }
    lines = (json.dumps([part, *entry]) for part, of in sections.items() for entry in of.items())
    (FIXTURES / "surface.jsonl").write_text("\n".join(lines) + "\n")


def make_flows(gateways):
    save("flows", [flows.record(seed) for seed in _RECORDED_SEEDS])


_PARTS = (make_directories, make_stream, make_conversation, make_surface, make_flows)


def _live_in_the_past(ending, *flags, torn=None):
    """Two runs, with a snapshot amid each. Long ago, so that a test always opens it on a later
    day. Gives each account's last `Welcome`."""
    behind_ns = time.time_ns() - _MARCH_2024_NS
    runs = (
        (story.open_the_market, story.trade_on, signal.SIGTERM),
        (story.meet_the_old_rules, story.leave_things_open, ending),
    )
    for first, second, stop in runs:
        with _serve_behind(behind_ns, flags) as gateway, story.Venue(gateway.address) as venue:
            try:
                venue.login_all()
                first(venue)
                venue.send("operator", TakeSnapshot(1))
                time.sleep(1)  # Its `Ack` may follow that of a later `Ping`.
                second(venue)
                if torn and stop == signal.SIGKILL:
                    _tear_a_record(venue, gateway, max(torn.glob("*.journal")))
            finally:
                gateway.stop(stop)
    return venue.welcomes


def _serve_behind(behind_ns, flags):
    code = (
        f"import time; real = time.time_ns; time.time_ns = lambda: real() - {behind_ns}\n"
        "time.time = lambda: time.time_ns() / 1e9\n"
        "from gateway.cli import main; main()"
    )
    serve = ["serve", "--config", CONFIG, "--port=0", "--no-http", *flags]
    return Process([sys.executable, "-BPc", code, *serve], stdout=-1, text=True).listen()


def _tear_a_record(venue, gateway, segment):
    """As a power cut would. A kill alone leaves the page cache, and so the record, whole."""
    start = len(segment.read_bytes().rstrip(b"\0"))
    venue.run("cat", story.order("ACME", "buy", 1, 8000, name="torn"))
    gateway.stop(signal.SIGKILL)
    written = segment.read_bytes().rstrip(b"\0")
    segment.write_bytes(written[: (start + len(written)) // 2] + bytes(_KEPT_ZEROS))


def _audit(source):
    return {each.__name__: each(source) for each in (audits.verify, audits.replay, audits.export)}


def _question(gateways, before, *flags):
    gateway = gateways.serve("--config", CONFIG, *flags)
    with story.Venue(gateway.address) as venue:
        story.question(venue, before)
    return venue.exchanges
