import csv
import io
import json

import pytest

from tests.support.processes import tickgate

MANY_ACCOUNTS = """\
add-instrument GOLD 0.05 0.1
add-account fund funded
deposit fund USD 1000
set-fees 0 10 symbol=GOLD
submit sell 1.5 20.05 symbol=gold account=a
submit sell 1 100 account=a
submit sell 1 101 account=a
submit buy 1 101 stop=100 account=b
submit buy 1 100
modify 1 2.5 -
submit buy 2 20.05 symbol=GOLD account=fund
submit buy 100 20.05 symbol=GOLD account=fund
submit buy 1 100.001
submit buy 1 1 symbol=NOPE
suspend a
balance fund
trades
"""
PRINTED = """\
SUBMITTED id=1 side=SELL qty=1.5 price=20.05 remaining=1.5 trades=0 symbol=GOLD
SUBMITTED id=2 side=SELL qty=1 price=100.00 remaining=1 trades=0
SUBMITTED id=3 side=SELL qty=1 price=101.00 remaining=1 trades=0
SUBMITTED id=4 side=BUY qty=1 price=101.00 remaining=1 trades=0
SUBMITTED id=5 side=BUY qty=1 price=100.00 remaining=0 trades=1
TRIGGERED id=4
TRADE taker=5 maker=2 qty=1 price=100.00
TRADE taker=4 maker=3 qty=1 price=101.00
MODIFIED id=1 qty=2.5 price=20.05 remaining=2.5 trades=0 symbol=GOLD
SUBMITTED id=6 side=BUY qty=2.0 price=20.05 remaining=0.0 trades=1 symbol=GOLD
TRADE taker=6 maker=1 qty=2.0 price=20.05 symbol=GOLD
REJECTED reason=insufficient_funds
REJECTED reason=bad_price
REJECTED reason=unknown_symbol
CANCELLED id=1 qty=0.5 reason=suspended symbol=GOLD
BALANCE account=fund cash=959.8599 held=0.00 fees=0.0401 profit=-0.0401
POSITION qty=2.0 held=0.0 symbol=GOLD
TRADES symbol=all
TRADE taker=5 maker=2 qty=1 price=100.00
TRADE taker=4 maker=3 qty=1 price=101.00
TRADE taker=6 maker=1 qty=2.0 price=20.05 symbol=GOLD
"""


def test_all_three_ways_print_the_same(gateways):
    ways = [[], ["--tcp"], ["--connect", gateways.serve().address]]
    (printed,) = {tickgate("run", "-", *way, input=MANY_ACCOUNTS).stdout for way in ways}
    assert [line.partition(" text=")[0] for line in printed.splitlines()] == PRINTED.splitlines()


def test_the_example_runs():
    assert "UNCROSS qty=4 price=100.50\n" in tickgate("run", "--example").stdout


def test_nothing_is_sent_when_a_late_line_does_not_parse(gateways):
    address = gateways.serve("--memory").address
    failed = tickgate("run", "-", "--connect", address, input="submit buy 1 1\nbuy\n", status=1)
    assert "line 2: unknown command 'buy'" in failed.stderr
    assert tickgate("run", "-c", "book", "--connect", address).stdout == ""


@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_the_output_can_be_a_table(form):
    lines = ("-c", "submit sell 5 100", "-c", "submit-market buy 2", "-c", "stats")
    printed = tickgate("run", *lines, "--format", form).stdout
    rows = (
        csv.DictReader(io.StringIO(printed)) if form == "csv" else map(json.loads, printed.split())
    )
    _, _, trade, stats = rows
    assert (trade["event"], trade["price"], str(trade["maker"])) == ("TRADE", "100.00", "1")
    assert (stats["notional"], stats["best_ask"]) == ("200.00", "100.00")


def test_a_missing_file_is_named(tmp_path):
    failed = tickgate("run", tmp_path / "gone.txt", status=1)
    assert failed.stderr == f"error: {tmp_path / 'gone.txt'}: No such file or directory\n"


def test_an_account_that_a_scenario_adds_to_an_open_venue_can_log_in_afterwards(gateways):
    address = gateways.serve().address
    tickgate("run", "-c", "add-account ann funded", "--connect", address)
    printed = tickgate("run", "-c", "submit buy 1 5 account=ann", "--connect", address).stdout
    assert printed.startswith("REJECTED reason=insufficient_funds")
