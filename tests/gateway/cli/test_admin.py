import csv
import io
from decimal import Decimal

import pytest

from clients import Forbidden, LimitExceeded, LoginRefused, connect
from protocol.text import TextError

CLASS = "Name,Funded,Cash,DEMO,Email\nann,yes,1000.50,10,a@example.org\nben,no,,,\n"


async def test_an_account_is_added_funded_limited_suspended_and_given_a_new_token(cli, venue):
    token = (await cli("admin add-account ann --funded")).strip()
    await cli("admin deposit ann usd 500")
    await cli("admin withdraw ann USD 100.25")
    await cli("admin set-limit order_quantity 5 --for ann")
    async with connect(venue.address, token=token) as ann:
        assert (await ann.balance()).cash == Decimal("399.75")
        with pytest.raises(LimitExceeded):
            await ann.buy("DEMO", 6, 1)
        await cli("admin set-limit order_quantity none --for ann")
        await ann.buy("DEMO", 6, 1)
        assert "ann" in [each["account"] for each in await cli("admin connections --json")]
        await cli("admin suspend ann")
        assert await ann.open_orders() == []
        with pytest.raises(Forbidden):
            await ann.buy("DEMO", 1, 1)
        await cli("admin reinstate ann")
        await cli("admin leaderboard --hide")
        with pytest.raises(Forbidden):
            await ann.leaderboard()
        new = (await cli("admin rotate-token ann --json"))["token"]
        with pytest.raises(LoginRefused):
            await ann.balance()
    await cli("admin change-account ann --role read-only")
    assert (await cli("balance --json --token", new))["role"] == "read-only"


async def test_an_instrument_is_listed_and_taken_through_its_phases(cli):
    await cli("admin add-instrument gold --tick 0.05 --lot 0.1")
    await cli("admin set-fees GOLD --maker-bps -1 --taker-bps 10")
    await cli("admin set-breaker GOLD 5 --call-s 0.5min")
    assert await cli("admin auction GOLD") == "GOLD: now in a call\n"
    await cli("buy GOLD 1 21")
    await cli("sell GOLD 1 19")
    uncrossed = await cli("admin uncross GOLD --reference 19.05")
    assert uncrossed == "GOLD: uncrossed 1.0 at 19.00, now continuous\n"
    assert (await cli("balance --json"))["fees"] == "0.038"
    assert (await cli("admin halt")).count("now halted") == 4
    assert await cli("admin resume GOLD") == "GOLD: now continuous\n"
    assert await cli("admin close GOLD") == "GOLD: now closed\n"


@pytest.mark.parametrize(
    "saved",
    [
        CLASS.encode(),
        ("Class of 2027\n\n" + CLASS.replace(",", ";").replace(".50", ",50")).encode("utf-16"),
    ],
    ids=["plain", "from a spreadsheet"],
)
async def test_a_class_is_enrolled_from_a_file(cli, venue, tmp_path, saved):
    (tmp_path / "class.csv").write_bytes(saved)
    printed = await cli("admin add-accounts --cash 7", tmp_path / "class.csv")
    tokens = {row["account"]: row["token"] for row in csv.DictReader(io.StringIO(printed))}
    ann, ben = [await cli("balance --json --token", tokens[name]) for name in ("ann", "ben")]
    assert (ann["funded"], ann["cash"], ann["holdings"]["DEMO"]["quantity"]) == (
        True,
        "1000.50",
        "10",
    )
    assert (ben["funded"], ben["cash"]) == (False, "7.00")


async def test_the_file_of_tokens_is_private_and_never_replaced(cli, tmp_path):
    roster, out = tmp_path / "class.csv", tmp_path / "tokens.csv"
    roster.write_text("account,DEMO\nann,x\n")
    with pytest.raises(TextError):
        await cli("admin add-accounts", roster, "--out", out)
    roster.write_text("account,DEMO\nann,5\n")
    await cli("admin add-accounts", roster, "--out", out)
    with pytest.raises(FileExistsError):
        await cli("admin add-accounts", roster, "--out", out)
    assert (out.read_text()[:21], out.stat().st_mode & 0o777) == ("account,token\nann,tg_", 0o600)
    assert [each["account"] for each in await cli("leaderboard --json")] == ["ann"]


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("=cmd(),1,", "account name"),
        ("ann,1,", "is there twice"),
        ("operator,1,", "already exists"),
        ('cy,"1,000",', "ambiguous"),
        ("cy,-5,", "below zero"),
        ("Total,1,", "row of totals"),
        ("cy,1,0.5", "decimal places"),
    ],
)
async def test_one_bad_row_enrols_nobody(cli, tmp_path, row, complaint):
    (tmp_path / "class.csv").write_text(f"account,cash,DEMO\nann,1,\n{row}\n")
    with pytest.raises(TextError, match=f"line 3: .*{complaint}"):
        await cli("admin add-accounts", tmp_path / "class.csv")
    assert [each["account"] for each in await cli("admin accounts --json")] == ["operator"]
