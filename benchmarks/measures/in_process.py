"""The engine and its peers, each in a process of its own, on the neutral flow."""

import subprocess
import sys
from functools import cache
from pathlib import Path

from benchmarks import engines, neutral
from benchmarks.rounds import Figures, Round
from clients.load.flow import BOOK_ORDERS

COMMANDS = 400_000
PEERS = ("liquibook", "orderly-chaos", "lightmatchingengine", "matching-engine")
CONTENDING_SHARE = 0.7  # A peer below this share of the fastest one's rate is timed only once.

_first_rates: Figures = {}


def engine(this: Round) -> Figures:
    fastest_peer = max(this.take(peers).values())
    return {"engine": this.take(_tickgate)["tickgate_per_s"] / fastest_peer}


def engine_to_prebuilt(this: Round) -> Figures:
    prebuilt = this.take(_prebuilt)["liquibook-prebuilt_per_s"]
    return {"engine_to_prebuilt": this.take(_tickgate)["tickgate_per_s"] / prebuilt}


def frames_to_prebuilt(this: Round) -> Figures:
    prebuilt = this.take(_prebuilt)["liquibook-prebuilt_per_s"]
    rate = _rate(this, "tickgate-frames")
    return {"frames_to_prebuilt": rate / prebuilt, "tickgate-frames_per_s": rate}


def big_book(this: Round) -> Figures:
    small, big = (
        float(_run("tickgate", _flow(this.folder, orders), "time", ""))
        for orders in (10_000, 1_000_000)
    )
    return {"big_book": big / small, "small_book_per_s": small, "big_book_per_s": big}


def peers(this: Round) -> Figures:
    """The rate of each peer that may be the fastest."""
    has_all = this.peer_python or sys.version_info >= (3, 12)
    names = [name for name in PEERS if has_all or name != "matching-engine"]
    if _first_rates:
        least = CONTENDING_SHARE * max(_first_rates.values())
        names = [name for name in names if _first_rates[name] >= least]
    rates = {name: _rate(this, name) for name in names}
    _first_rates.update(rates | _first_rates)
    return {f"{name}_per_s": rate for name, rate in rates.items()}


def _tickgate(this: Round) -> Figures:
    trades = _trades("tickgate", _flow(this.folder, BOOK_ORDERS), this.peer_python)
    return {"tickgate_per_s": _rate(this, "tickgate"), "same_trades": int(trades.split()[0])}


def _prebuilt(this: Round) -> Figures:
    return {"liquibook-prebuilt_per_s": _rate(this, "liquibook-prebuilt")}


def _rate(this: Round, name: str) -> float:
    """Raises unless it makes the same trades as Tickgate."""
    flow = _flow(this.folder, BOOK_ORDERS)
    theirs, ours = (_trades(each, flow, this.peer_python) for each in (name, "tickgate"))
    if theirs != ours:
        raise RuntimeError(f"{name} makes the trades {theirs}, but Tickgate makes {ours}")
    return float(_run(name, flow, "time", this.peer_python))


@cache
def _flow(folder: Path, book_orders: int) -> Path:
    path = folder / f"flow-{book_orders}"
    neutral.write(path, book_orders, COMMANDS)
    return path


@cache
def _trades(name: str, flow: Path, peer_python: str) -> str:
    return _run(name, flow, "check", peer_python)


def _run(name: str, flow: Path, mode: str, peer_python: str) -> str:
    python = peer_python if peer_python and name == "matching-engine" else sys.executable
    command = [python, "-P", engines.__file__, name, str(flow), mode]
    return subprocess.check_output(command, text=True).strip()
