"""The security list, snapshots and incremental refreshes."""

import random

import pytest

BOOK = "267=2|269=0|269=1|146=1|55=DEMO"


async def test_the_security_list_gives_each_instrument_in_fragments(ann, bob):
    listed = await ann.ask("x", "320=s|559=0|55=BTC-USD", "35=y|320=s|560=0|393=1|893=Y")
    assert listed.entries(146) == [
        "55=BTC-USD|870=1|871=99|872=tick 0.01|15=USD|561=0.0001|562=0.0001"
    ]
    for number in range(100):
        await bob.admin.add_instrument(f"S{number}")
    await ann.ask("x", "320=s|559=4", "393=103|893=N|146=100", "893=Y|146=3")
    await ann.ask("x", "320=s|559=0|55=NONE", "560=2")
    await ann.ask("x", "320=s|559=1", "560=1")


async def test_a_snapshot_has_the_levels_asked_for_and_the_last_trade(ann, bob):
    for price in (98, 99, 99, 97):
        await bob.buy("DEMO", 2, price)
    await bob.sell("DEMO", 5, 101)
    await bob.buy("DEMO", 1, 101, stp="allow")
    request = "262=m|263=0|264=2|267=3|269=0|269=1|269=2|146=2|55=DEMO|55=BTC-USD"
    assert (await ann.ask("V", request, "35=W|262=m|55=DEMO")).entries(268) == [
        "269=0|270=99.00|271=4|346=2",
        "269=0|270=98.00|271=2|346=1",
        "269=1|270=101.00|271=4|346=1",
        "269=2|270=101.00|271=1",
    ]
    await ann.expect("35=W|55=BTC-USD|268=0")
    await bob.cancel_all()
    assert await ann.owed() == []


async def test_trades_come_as_they_happen_until_the_subscription_ends(ann, bob):
    await ann.ask("V", "262=t|263=1|264=0|265=1|267=1|269=2|146=1|55=DEMO", "35=W|268=0")
    await bob.sell("DEMO", 5, 101)
    await bob.buy("DEMO", 2, 101, stp="allow")
    update = await ann.expect("35=X|262=t")
    assert update.entries(268) == ["279=0|269=2|278=1|55=DEMO|270=101.00|271=2"]
    ann.send("V", "262=t|263=2|264=0|267=1|269=2|146=1|55=DEMO")
    await ann.owed()
    await bob.buy("DEMO", 2, 101, stp="allow")
    assert await ann.owed() == []


def apply(book, message):
    if message[35] == "W":
        book.clear()
    for entry in message.entries(268):
        fields = dict(each.split("=") for each in entry.split("|"))
        level, action = (fields["269"], fields["270"]), fields.get("279", "0")
        assert (level in book) == (action != "0")
        book[level] = fields.get("271")
        if action == "2":
            del book[level]


async def test_refreshes_keep_each_depth_equal_to_the_venues_book(ann, bob):
    chance = random.Random(7)
    views = {"top": (1, 1), "three": (3, 1), "all": (0, 1), "full": (2, 0)}
    books = {name: {} for name in views}
    for name, (depth, incremental) in views.items():
        ann.send("V", f"262={name}|263=1|264={depth}|265={incremental}|{BOOK}")
    for _ in range(30):
        for _ in range(chance.randrange(1, 6)):
            side, shift = chance.choice([("buy", -2), ("sell", 2)])
            price = chance.randrange(96, 105) + shift
            bob.submit("DEMO", side, chance.randrange(1, 9), price, stp="allow")
        depth = await bob.depth("DEMO")
        for message in await ann.owed():
            apply(books[message[262]], message)
        for name, (levels, _) in views.items():
            assert books[name] == {
                (code, str(level.price)): str(level.quantity)
                for code, side in (("0", depth.bids), ("1", depth.asks))
                for level in side[: levels or None]
            }


@pytest.mark.parametrize(
    ("request_", "reason"),
    [
        ("262=b|263=1|264=0|267=1|269=0|146=1|55=NONE", "0"),
        ("262=b|263=1|264=0|267=1|269=0|146=0", "0"),
        (f"262=a|263=1|264=0|{BOOK}", "1"),
        (f"262=b|263=1|264=-1|{BOOK}", "5"),
        (f"262=b|263=1|264=0|266=N|{BOOK}", "7"),
        ("262=b|263=1|264=0|267=1|269=7|146=1|55=DEMO", "8"),
        (f"262=b|263=2|264=0|{BOOK}", ""),
    ],
)
async def test_a_bad_request_is_rejected_with_its_reason(ann, request_, reason):
    await ann.ask("V", f"262=a|263=1|264=0|{BOOK}", "35=W")
    await ann.ask("V", request_, f"35=Y|281={reason}")


async def test_subscriptions_are_bounded(ann, monkeypatch):
    monkeypatch.setattr("gateway.edges.fix.market_data.subscriptions.MAX_VIEWS", 1)
    await ann.ask("V", f"262=a|263=1|264=0|{BOOK}", "35=W")
    await ann.ask("V", f"262=b|263=1|264=1|{BOOK}", "35=Y|281=2")
    ann.send("V", f"262=a|263=2|264=0|{BOOK}")
    await ann.ask("V", f"262=b|263=1|264=0|{BOOK}", "35=W")


async def test_market_data_costs_the_journal_nothing_and_is_not_resent(venue, ann, bob):
    await ann.ask("V", f"262=a|263=1|264=0|{BOOK}", "35=W")
    state = venue.gateway.sequencer.router.venue
    before = state.number
    for price in range(1, 11):
        await bob.buy("DEMO", 1, price)
        await ann.expect("35=X")
    assert state.number == before + 10
    ann.send("2", "7=1|16=0")
    (await ann.read()).has("35=4|34=1|123=Y|36=13")
