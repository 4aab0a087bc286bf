"""`tickgate loadtest` and `tickgate bench`."""

import signal
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.common.durations import duration_flag
from gateway.cli.common.output import print_fields, print_json, progress
from gateway.cli.common.running import Json, Tls, TlsCa, Tokens, run
from gateway.cli.operating.serve import Memory, NoSync
from protocol.text import printable, reading
from protocol.values import MAX_INTEGER

if TYPE_CHECKING:
    from clients.load.driver import Result

app = typer.Typer()


@app.command(rich_help_panel="Measure")
def loadtest(
    address: Annotated[
        str,
        typer.Option("--connect", metavar="HOST:PORT", help="On loopback. Else it starts its own."),
    ] = "",
    connections: Annotated[int, typer.Option(min=1, max=10_000, help="One account each.")] = 16,
    subscribers: Annotated[int, typer.Option(min=0, max=10_000, help="To the L2 feed.")] = 0,
    duration: Annotated[float | None, duration_flag("5s, unless --commands is given.")] = None,
    commands: Annotated[
        int | None, typer.Option(min=1, max=MAX_INTEGER, help="Stop after so many.")
    ] = None,
    rate: Annotated[
        int | None, typer.Option(min=1, max=10**8, help="Commands a second. Else flat out.")
    ] = None,
    in_flight: Annotated[
        int, typer.Option(min=1, max=10**6, help="Flat out: unanswered commands, in all.")
    ] = 8192,
    frame: Annotated[int, typer.Option(min=1, max=512, help="Commands in a frame, at most.")] = 256,
    symbol: Annotated[str, typer.Option(help="The venue's first, unless given.")] = "",
    seed: int = 1,
    memory: Memory = False,
    no_sync: NoSync = False,
    report: Annotated[Path | None, typer.Option(help="Sweep the rate and write HTML.")] = None,
    json: Json = False,
    tokens: Tokens = None,
    tls: Tls = False,
    tls_ca: TlsCa = None,
) -> None:
    """Measure a gateway under many connections, and check its answers."""
    from clients.connection.dialer import Dialer, over_tcp
    from clients.errors import TickgateError
    from clients.load import driver
    from gateway.cli.measuring.child import child_gateway
    from gateway.cli.measuring.report import page
    from gateway.competition.roster import read_tokens
    from gateway.server.serve import allow_descriptors

    if duration is not None and not 0.001 <= duration <= 86_400:
        raise typer.BadParameter("it must be from 1ms to 1d", param_hint="--duration")
    if address:
        _check_target(address, memory or no_sync)
    plan = driver.Plan(
        connections=connections,
        subscribers=subscribers,
        duration_s=duration or (86_400 if commands else 5),
        commands=commands or MAX_INTEGER,
        rate=rate or 0,
        in_flight=in_flight,
        frame_commands=frame,
        symbol=symbol.upper(),
        seed=seed,
    )
    with reading(tokens):
        accounts = read_tokens(tokens) if tokens else None
    allow_descriptors(connections + subscribers)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # So that its own gateway ends too.
    with ExitStack() as stack:
        if report:
            report.touch()  # A path that cannot be written fails now, not after the sweep.
        target, title = address, f"The gateway at {address}"
        if not address:
            flags = ["--memory"] if memory else ["--no-sync"] if no_sync else []
            child = stack.enter_context(child_gateway(*flags))
            target, title = child.address, f"A gateway of its own ({child.facts})"

        def measure(each: driver.Plan) -> "Result":
            route = Dialer(target, over_tcp(tls_ca or tls))
            with progress(f"At {each.rate:,} a second" if each.rate else "Flat out") as show:
                try:
                    return run(driver.run(each, route, accounts, not address, show))
                except TickgateError as error:
                    if json:
                        print_json({"error": {"code": error.code, "text": error.problem}})
                    raise

        main = measure(plan)
        is_void = main.problem != "" and main.commands_per_s == 0
        sweep = (
            [measure(each) for each in driver.sweep(plan, main)] if report and not is_void else []
        )
    if report and sweep:
        report.write_text(page(title, main, sweep), "utf-8")
    elif report and report.stat().st_size == 0:
        report.unlink()
    main.problem = next((each.problem for each in (main, *sweep) if each.problem), "")
    if json:
        print_json(main)
    elif not is_void:
        _print_result(title, main)
        if report:
            print(f"Wrote {report}, with a sweep of {len(sweep)} rates")
    if main.problem:
        sys.exit(f"error: a check failed: {printable(main.problem)}")


@app.command(rich_help_panel="Measure")
def bench(
    count: Annotated[int, typer.Argument(metavar="[N]", min=1, max=10**10)] = 1_000_000,
    seed: int = 1,
    json: Json = False,
) -> None:
    """Measure the engine alone on N commands of a seeded flow."""
    from gateway.cli.measuring.bench import measure

    with progress("Matching") as show:
        figures = measure(count, seed, show)
    if json:
        print_json(figures)
    else:
        print_fields({name: f"{n:,}" if type(n) is int else n for name, n in figures.items()})


def _check_target(address: str, has_journal_flags: bool) -> None:
    from clients.connection.dialer import split_address
    from gateway.server.serve import is_loopback

    if has_journal_flags:
        raise typer.BadParameter("--memory and --no-sync are for a gateway of the test's own")
    if not is_loopback(split_address(address)[0]):
        raise typer.BadParameter("a load test aims only at loopback: run it beside the gateway")


def _print_result(title: str, result: "Result") -> None:
    from gateway.cli.measuring.report import duration

    offered = f"offered {result.offered_rate:,} a second" if result.offered_rate else "flat out"
    print(f"{title}\n{result.connections} connections, {result.subscribers} subscribers, {offered}")
    print(f"  {result.commands_per_s:,} commands answered a second", end=" ")
    print(f"({result.answered:,} in {result.seconds:.1f} s, {result.rejected:,} rejected)")
    latencies = (result.p50_us, result.p99_us, result.p999_us, result.max_us)
    print("  latency: p50 {}, p99 {}, p99.9 {}, max {}".format(*map(duration, latencies)))
    if not result.problem:
        others = ", apart from trades with others" if result.traded_with_others else ""
        print(f"  every command was answered once, and bought equals sold{others}")
    if result.generator_was_limit:
        print("  the load generator was itself the bottleneck, so the gateway can do better")
    print(f"Measured on {result.date}, on {result.machine}")
