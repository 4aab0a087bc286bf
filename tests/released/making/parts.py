"""Each fixture, and what its release answers about it. This runs in that release's Python.

What is said comes from the release's story, a module such as `story_1_0`. That has:

- `ACCOUNTS`, which log in, and `RUNS`, which make the stored venue. Each run is two functions,
  with a snapshot between them.
- `question`, for the stored venue, and `converse`, for a new one.
- `promised`, which picks the public members of a name.
- `Flow` and `SEEDS`, for the engine.
"""

import asyncio
import json
import shutil
import signal
import sys
import tarfile
import tempfile
import time
from importlib import import_module
from itertools import takewhile
from pathlib import Path

from benchmarks.nats_servers import Nats
from protocol.requests import TakeSnapshot
from tests.released import audits, flows, stream, surface, talks, web
from tests.released.making.venue import Venue, order
from tests.released.releases import RELEASES
from tests.support.processes import Gateways, Process

_MARCH_2024_NS = 1_709_546_400 * 10**9
_KEPT_ZEROS = 1024  # Of the quarter megabyte that the gateway writes ahead.


def make(release, *names):
    parts = {each.__name__[5:]: each for each in _PARTS}
    for name in names or parts:
        with tempfile.TemporaryDirectory() as folder, Gateways(Path(folder)) as gateways:
            parts[name](RELEASES[release], gateways)


def print_flows(release, first, end):
    flow = _story(RELEASES[release]).Flow
    for seed in range(first, end):
        print(json.dumps(flows.record(flow, seed)), flush=True)


def make_directories(release, gateways):
    endings = {"stopped": signal.SIGTERM, "crashed": signal.SIGKILL}
    for name in release.directories:
        data = gateways.folder / name
        if name not in endings:  # No story makes this directory.
            release.save(name, _audit(release.unpack(name, data)))
            continue
        torn = name == "crashed" and data
        before = _live_in_the_past(release, endings[name], "--data", data, torn=torn)
        _archive(release, name, data)
        release.save(name, _audit(data) | _question(release, gateways, before, "--data", data))


def make_stream(release, gateways):
    with Nats(gateways.folder, size=1) as nats:
        data = gateways.folder / "data"
        flags = ("--data", data, "--journal", nats.url())
        before = _live_in_the_past(release, signal.SIGKILL, *flags)
        stored = asyncio.run(stream.dump(nats)) | _audit(nats.url())
        stored["mark"] = (data / "on-nats").read_text().replace(nats.hosts, "127.0.0.1:4222")
        if release.has_history:
            _archive(release, "stream", data, "history.*")
        release.save("stream", stored | _question(release, gateways, before, *flags))


def make_conversation(release, gateways):
    with Venue(gateways.serve("--config", release.config, "--memory", http=True)) as venue:
        _story(release).converse(venue)
    release.save("conversation", venue.recording())


def make_surface(release, gateways):
    gateway = gateways.serve("--memory", http=True)
    names = {
        name: _story(release).promised(name, surface.describe(value))
        for name, value in surface.names().items()
        if not name.startswith("protocol") or name.startswith(value.__module__)
    }
    sections = {
        "names": names,
        "commands": surface.commands(),
        "configuration": dict.fromkeys(surface.configuration(), True),
        "routes": web.routes(talks.next_port(gateway)),
    }
    lines = (json.dumps([part, *entry]) for part, of in sections.items() for entry in of.items())
    earlier = takewhile(lambda each: each != release, RELEASES.values())
    known = {line for each in earlier for line in each.surface.read_text().splitlines()}
    release.surface.write_text("".join(f"{line}\n" for line in lines if line not in known))


def make_flows(release, gateways):
    story = _story(release)
    release.save("flows", [flows.record(story.Flow, seed) for seed in story.SEEDS])


_PARTS = (make_directories, make_stream, make_conversation, make_surface, make_flows)


def _story(release):
    return import_module(f"tests.released.making.story_{release.name.replace('.', '_')}")


def _live_in_the_past(release, ending, *flags, torn=None):
    """Two runs, with a snapshot amid each. Long ago, so that a test always opens it on a later
    day. Gives the clients of the last run."""
    story, venue = _story(release), None
    behind_ns = time.time_ns() - _MARCH_2024_NS
    for (first, second), stop in zip(story.RUNS, (signal.SIGTERM, ending), strict=True):
        with (
            _serve_behind(behind_ns, "--config", release.config, *flags) as gateway,
            Venue(gateway, venue, behind_ns / 1e9) as venue,
        ):
            try:
                venue.login_all(story.ACCOUNTS)
                first(venue)
                venue.send("operator", TakeSnapshot(1))
                second(venue)
                if torn and stop == signal.SIGKILL:
                    _tear_a_record(venue, gateway, torn)
            finally:
                gateway.stop(stop)
    return venue


def _serve_behind(behind_ns, *flags):
    code = (
        f"import time; real = time.time_ns; time.time_ns = lambda: real() - {behind_ns}\n"
        "time.time = lambda: time.time_ns() / 1e9\n"
        "from gateway.cli import main; main()"
    )
    serve = ["serve", "--port=0", "--http-port=0", *flags]
    return Process([sys.executable, "-BPc", code, *serve], stdout=-1, text=True).listen()


def _tear_a_record(venue, gateway, data):
    """As a power cut would. A kill alone leaves the page cache, and so the record, whole."""
    segment = max(data.glob("*.journal"))
    start = len(segment.read_bytes().rstrip(b"\0"))
    high_water = {path: path.read_bytes() for path in data.glob("high-water")}
    venue.run("cat", order("ACME", "buy", 1, 8000, name="torn"))
    gateway.stop(signal.SIGKILL)
    written = segment.read_bytes().rstrip(b"\0")
    segment.write_bytes(written[: (start + len(written)) // 2] + bytes(_KEPT_ZEROS))
    for path, content in high_water.items():  # It never names a record that was not synced.
        path.write_bytes(content)


def _archive(release, name, data, pattern="*"):
    """Keep the files of a directory, without their owner and their times."""
    time.sleep(1)  # The history process ends soon after its gateway.
    shutil.rmtree(release.folder / name, ignore_errors=True)
    with tarfile.open(release.folder / f"{name}.tar.xz", "w:xz") as archive:
        for path in sorted(set(data.glob(pattern)) - {data / "lock"}):
            member = tarfile.TarInfo(path.name)
            member.size, member.mode = path.stat().st_size, path.stat().st_mode
            with path.open("rb") as file:
                archive.addfile(member, file)


def _audit(source):
    return {each.__name__: each(source) for each in (audits.verify, audits.replay, audits.export)}


def _question(release, gateways, before, *flags):
    with Venue(gateways.serve("--config", release.config, *flags, http=True), before) as venue:
        _story(release).question(venue)
    return venue.recording()
