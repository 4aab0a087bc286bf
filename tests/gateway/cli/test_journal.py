import csv
import io
import json
from decimal import Decimal

import pytest
from typer.testing import CliRunner

from clients import connect
from gateway.cli import app
from gateway.journal.errors import JournalError
from gateway.venue.snapshots import state_hash
from tests.gateway.journal.histories import (
    contents,
    flip,
    offsets,
    open_the_market,
    segments,
    three_parts,
    use_every_feature,
)
from tests.support.processes import tickgate
from tests.support.venues import running_venue


def journal(*arguments):
    """In this process, which spares it a start-up."""
    done = CliRunner().invoke(app, ["journal", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def exported(data, kind):
    text = journal("export", data, "--kind", kind, "--format=jsonl").stdout
    return [json.loads(line) for line in text.splitlines()]


def read_csv(path):
    return list(csv.DictReader(io.StringIO(path.read_bytes().decode(), newline="")))


def columns(rows, names):
    return [",".join(row[name] for name in names.split()) for row in rows]


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture
async def running(data):
    """A gateway that is still running, and holds its lock, after five commands."""
    async with running_venue(data=data) as served:
        async with (
            connect(served.address, account="ann") as ann,
            connect(served.address, account="ben") as ben,
        ):
            await ann.admin.set_fees("BTC-USD", -1, 2)
            await ann.sell("BTC-USD", "0.5", "100.50", client_id="offer")
            await ben.buy("BTC-USD", "0.2", 101, tif="ioc")
            await ben.buy("DEMO", 3, 99)
            ben.cancel(3)
        yield served


async def test_verify_prints_the_running_venues_state_hash_and_changes_nothing(running, data):
    venue, before = running.gateway.sequencer.router.venue, contents(data)
    assert json.loads(journal("verify", data, "--json").stdout) == {
        "first_record": 1,
        "last_record": venue.number,
        "commands": 5,
        "snapshots": 0,
        "torn_bytes": 0,
        "state_hash": state_hash(venue),
    }
    assert journal("verify", data).stdout.split()[-3:] == ["state", "hash", state_hash(venue)]
    assert contents(data) == before


async def test_verify_counts_a_torn_tail_and_leaves_it_there(tmp_path):
    data = await three_parts(tmp_path)
    last = segments(data)[-1]
    last.write_bytes(last.read_bytes()[: offsets(last)[-2] + 3])
    before = contents(data)
    verified = json.loads(journal("verify", data, "--json").stdout)
    assert (verified["commands"], verified["snapshots"], verified["torn_bytes"]) == (8, 2, 3)
    assert contents(data) == before


async def test_verify_fails_on_damage_that_a_restart_would_never_read(tmp_path):
    data = await three_parts(tmp_path)
    first = segments(data)[0]
    flip(first, 40)
    assert tickgate("journal", "verify", data, status=1).stderr == (
        f"error: {first} is damaged at offset 20, with valid records after it: "
        "restore a backup, or see what `tickgate journal repair` would keep\n"
    )


@pytest.mark.parametrize("command", ["verify", "export", "replay"])
def test_a_folder_with_no_journal_is_named_and_left_empty(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(JournalError, match=f"{tmp_path} holds no journal"):
        journal(command, tmp_path)
    assert contents(tmp_path) == {}


async def test_export_writes_orders_trades_and_reports_while_the_gateway_runs(running, data):
    out, before = data.parent / "out", contents(data)
    journal("export", data, "--out", out)
    assert contents(data) == before
    orders, trades, reports = (read_csv(out / f"{x}.csv") for x in ("orders", "trades", "reports"))
    shown = "order_id account client_id symbol side price quantity filled open state reason tif"
    assert columns(orders, shown) == [
        "2,ben,,BTC-USD,buy,101.00,0.2000,0.2000,0.0000,filled,,ioc",
        "3,ben,,DEMO,buy,99.00,3,0,0,cancelled,requested,gtc",
        "1,ann,offer,BTC-USD,sell,100.50,0.5000,0.2000,0.3000,partly_filled,,gtc",
    ]
    assert [{**row, "time": ""} for row in trades] == [
        {
            "trade_id": "1",
            "time": "",
            "symbol": "BTC-USD",
            "price": "100.50",
            "quantity": "0.2000",
            "buyer": "ben",
            "seller": "ann",
            "buy_order_id": "2",
            "sell_order_id": "1",
            "taker_side": "buy",
            "buyer_fee": "0.00402",
            "seller_fee": "-0.00201",
            "venue_command": "3",
        }
    ]
    assert sorted(columns(reports, "account sequence type command order_id venue_command")) == [
        "ann,1,Done,1,,1",
        "ann,2,Accepted,2,1,2",
        "ann,3,Fill,,1,3",
        "ben,1,Accepted,1,2,3",
        "ben,2,Fill,,2,3",
        "ben,3,Accepted,2,3,4",
        "ben,4,Cancelled,3,3,5",
    ]


@pytest.mark.parametrize("start", ["the first record", "a snapshot"])
async def test_the_export_of_every_feature_agrees_with_the_venue_in_both_formats(data, start):
    async with running_venue(data=data) as served:
        await open_the_market(served.address)
        async with connect(served.address, account="ann") as ann:
            await ann.admin.snapshot()
        await use_every_feature(served.address)
        if start == "a snapshot":
            segments(data)[0].unlink()
        rows = [row for row in exported(data, "orders") if row["account"] != "fund"]
        for row in rows:
            async with connect(served.address, account=row["account"], mode="watch") as owner:
                order = await owner.order(row["order_id"])
            for name in ("price", "open", "filled", "display", "stop"):
                assert (row[name] and Decimal(row[name])) == getattr(order, name), (name, row)
            for name in ("client_id", "side", "state", "reason", "tif", "stp", "post_only"):
                assert row[name] == getattr(order, name), (name, row)
    assert len(rows) == {"the first record": 38, "a snapshot": 37}[start]
    warning = journal("export", data, "--out", data.parent).stderr
    kept = "The journal has kept the history from command 10 on.\n"
    assert warning == (kept if start == "a snapshot" else "")
    for kind in ("orders", "trades", "reports"):
        table = read_csv(data.parent / f"{kind}.csv")
        assert [{name: cell for name, cell in row.items() if cell} for row in table] == [
            {name: str(value) for name, value in row.items() if value not in (None, "")}
            for row in exported(data, kind)
        ]


async def test_a_users_text_stays_text_in_a_spreadsheet_and_exact_in_json(data):
    formulas = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", " =1+1", "\t=1+1"]
    harmless = ['a,"=1+1"', "a\n=1+1", "größe"]
    async with running_venue(data=data) as served, connect(served.address, account="ann") as ann:
        for text in formulas + harmless:
            await ann.buy("DEMO", 1, 1, client_id=text)
    journal("export", data, "--out", data.parent)
    for kind in ("orders", "reports"):
        cells = [row["client_id"] for row in read_csv(data.parent / f"{kind}.csv")]
        assert cells == [f"'{text}" for text in formulas] + harmless
        assert [row["client_id"] for row in exported(data, kind)] == formulas + harmless


async def test_a_carriage_return_in_a_users_text_starts_no_row(data):
    async with running_venue(data=data) as served, connect(served.address, account="ann") as ann:
        await ann.buy("DEMO", 1, 1, client_id="a\r=1+1")
    journal("export", data, "--out", data.parent)
    assert [row["client_id"] for row in read_csv(data.parent / "orders.csv")] == ["a\r=1+1"]


async def test_an_export_gives_a_terminal_no_orders_and_other_users_no_files(data):
    text = "\x1b]0;title\x07\x9b2J\x7f\r\u202eé"
    async with running_venue(data=data) as served, connect(served.address, account="ann") as ann:
        await ann.buy("DEMO", 1, 1, client_id=text)
    for form in ("csv", "jsonl"):
        shown = journal("export", data, "--kind=orders", "--format", form).stdout
        assert "title" in shown and shown.replace("\n", "").isprintable()
    assert exported(data, "orders")[0]["client_id"] == text
    out = data.parent / "out"
    journal("export", data, "--out", out)
    (out / "orders.csv").chmod(0o644)
    journal("export", data, "--out", out)
    assert [each.stat().st_mode & 0o077 for each in (out, *out.iterdir())] == [0] * 4
    assert read_csv(out / "orders.csv")[0]["client_id"] == text


def replayed(data, *flags):
    shown = json.loads(journal("replay", data, "--json", "--symbol=demo", *flags).stdout)
    return shown["command"], [level["price"] for level in shown["books"]["DEMO"]["bids"]]


async def test_replay_shows_the_book_after_any_command_on_either_side_of_a_snapshot(tmp_path):
    data = await three_parts(tmp_path)
    for command in range(1, 10):
        bids = [f"{price}.00" for price in range(command, 0, -1)]
        assert replayed(data, "--until", command) == (command, bids)
    assert replayed(data, "--depth=2") == (9, ["9.00", "8.00"])
    with pytest.raises(JournalError, match="the journal ends at command 9"):
        journal("replay", data, "--until=10")


async def test_replay_stops_in_the_middle_of_a_batch(data):
    async with running_venue(data=data) as served, connect(served.address, account="ann") as ann:
        for price in range(1, 6):
            ann.buy("DEMO", price, price)
    heading, *book = journal("replay", data, "--until=2", "--symbol=DEMO").stdout.splitlines()
    assert heading.startswith("After command 2, at 2")
    assert [line.split() for line in book] == [
        [],
        ["DEMO"],
        ["orders", "quantity", "bid", "ask", "quantity", "orders"],
        ["1", "2", "2.00", "-", "-", "-"],
        ["1", "1", "1.00", "-", "-", "-"],
    ]
