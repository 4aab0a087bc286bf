from datetime import datetime
from random import Random
from zoneinfo import ZoneInfo

import pytest

from clients import connect
from clients.replay.events import EventCounts
from clients.replay.player import Player
from clients.replay.recording import Recording
from protocol.text import TextError

# Two sells at 100.01, a partial cancel, two executions, a hidden trade, and a stranger's delete.
MESSAGES = """\
34200.1,1,11,100,1000100,-1
34200.2,1,12,50,1000100,-1
34200.3,2,11,40,1000100,-1
34200.4,4,11,60,1000100,-1
34200.5,5,0,7,1000050,1
34200.6,4,12,20,1000100,-1
34200.7,3,99,10,999900,1
"""


async def test_alone_it_reproduces_the_recorded_executions(market):
    tally = await market.play(MESSAGES + "34200.8,7,0,0,-1,-1\n34200.9,6,-1,500,1000000,-1\n")
    skipped = {"hidden": 1, "unknown_order": 1, "halt": 1, "auction": 1}
    assert tally == EventCounts(events=9, executions=2, reproduced=2, skipped=skipped)
    assert len(tally.summary()) == 2 + len(skipped)
    assert await market.trades() == [("100.01", 60), ("100.01", 20)]
    orders = await market.client.open_orders()
    assert [(each.client_id, each.open) for each in orders] == [("12", 30)]


async def test_it_carries_on_when_a_bot_takes_its_liquidity(venue, market):
    async with connect(venue.address, account="bot") as bot:
        await bot.buy("DEMO", 70, 101)
    assert (await market.play(MESSAGES)).reproduced == 1
    assert await market.book() == [[], []]


async def test_an_order_that_left_unseen_does_not_trade(market):
    tally = await market.play("1,1,1,100,2240300,-1\n2,1,2,30,2240900,1\n")
    assert (await market.trades(), await market.book()) == ([], [[("224.09", 30)], []])
    assert tally.repaired == {"stale": 1}


async def test_an_execution_of_an_order_from_before_the_file_is_one_trade(market):
    tally = await market.play(
        "1,1,1,10,990000,-1\n1,1,2,30,1000000,-1\n1,1,3,5,980000,1\n2,4,77,100,1000000,-1\n"
    )
    assert await market.trades() == [("100.00", 100)]
    assert await market.book() == [[("98.00", 5)], [("100.00", 30)]]
    assert tally.repaired == {"stale": 1, "unseen": 1, "requeued": 1}


async def test_what_the_venue_cannot_take_is_counted_and_trades_with_nothing_else(market):
    await market.client.admin.set_limit("order_quantity", 50)
    tally = await market.play(
        "1,1,1,60,1000000,-1\n1,1,2,30,1000000,-1\n2,4,1,20,1000000,-1\n"
        "3,1,3,5,990050,1\n4,4,3,5,990050,1\n"
    )
    assert (tally.skipped, tally.unfit) == ({"refused": 2, "unfit": 2}, 2)
    assert "order_quantity limit is 50" in tally.summary()[-1]
    assert await market.trades() == []


def shallow_day(random, depth):
    """A true book's messages and rows, as LOBSTER would give them to this depth."""
    orders, messages, rows = [], [], []  # An order is [id, size, price, side].

    def levels(side):
        prices = sorted({each[2] for each in orders if each[3] == side}, reverse=side > 0)[:depth]
        return [(p, sum(each[1] for each in orders if each[2:] == [p, side])) for p in prices]

    for number in range(500):
        side, before = random.choice([1, -1]), (levels(-1), levels(1))
        own = [each for each in orders if each[3] == side]
        kind = random.choice([1, 1, 1, 2, 3, 4, 4]) if own else 1
        if kind == 1:
            order = [number, random.randint(1, 9), random.randint(95, 105) * 10_000, side]
            if any(each[3] != side and side * (order[2] - each[2]) >= 0 for each in orders):
                continue
            orders.append(order)
            size = order[1]
        else:
            order = max(own, key=lambda each: side * each[2]) if kind == 4 else random.choice(own)
            size = order[1] if kind == 3 else random.randint(1, order[1])
            order[1] -= size
            orders = [each for each in orders if each[1]]
        if number > 50 and before != (levels(-1), levels(1)):
            messages.append((number, kind, order[0], size, order[2], side))
            rows.append((levels(-1), levels(1)))
    return messages, rows


def book_line(asks, bids, depth):
    asks, bids = asks + [(9999999999, 0)] * depth, bids + [(-9999999999, 0)] * depth
    return ",".join(str(n) for level in range(depth) for n in (*asks[level], *bids[level]))


@pytest.mark.parametrize("with_book", [False, True])
@pytest.mark.parametrize("depth", [1, 3])
async def test_a_shallow_file_gives_exactly_its_trades(market, save, depth, with_book):
    messages, rows = shallow_day(Random(depth), depth)
    path = save("\n".join(",".join(map(str, each)) for each in messages))
    book = save("\n".join(book_line(*row, depth) for row in rows), "book") if with_book else None
    with Recording(path, book) as recording:
        player = Player(market.client._session, "DEMO", recording)
        for event, row in zip(recording, rows, strict=True):
            await player.send(event)
            if with_book:
                top = await market.client.depth("DEMO", depth)
                sides = top.asks, top.bids
                assert tuple([(p * 10_000, q) for p, q, _ in side] for side in sides) == row
    recorded = [(f"{each[4] / 10_000:.2f}", each[3]) for each in messages if each[1] == 4]
    assert await market.trades() == recorded
    assert len(recorded) > 50
    assert "contradicted" not in player.tally.repaired


async def test_a_book_file_that_does_not_belong_is_noticed(market):
    row = "1000500,10,999000,10\n"
    assert (await market.play(MESSAGES, row * 7)).repaired["contradicted"] == 2
    with pytest.raises(TextError, match=r"book\.csv: it ends after 3 rows"):
        await market.play(MESSAGES, row * 3)
    with pytest.raises(TextError, match=r"book\.csv: line 1: .* is this the order book file"):
        await market.play(MESSAGES, MESSAGES)


async def test_a_book_file_is_read_by_its_headings(market):
    await market.play("1,1,1,5,990000,1\n", ',Bid,Bid Size,Ask,Ask Size\n0,"990,000",5,1e6,7\n')
    assert await market.book() == [[("99.00", 5)], [("100.00", 7)]]


def test_a_file_saved_by_a_spreadsheet_or_by_pandas_reads_the_same(read):
    saved = "AAPL\nTime;Type;Id;Size;Price;Side\n" + MESSAGES.replace(",", ";").replace(".", ",")
    indexed = [f"{index},{line}" for index, line in enumerate(MESSAGES.splitlines())]
    framed = "\n".join([",time,type,order_id,size,price,direction", *indexed])
    assert read(saved.encode("utf-16")) == read(framed) == read(MESSAGES)


def test_the_date_comes_from_the_name(read):
    zone = ZoneInfo("America/New_York")
    first = read(MESSAGES, "AAPL_2012-06-21_34200000_message_1.csv", zone=zone)[0]
    assert first.time == datetime(2012, 6, 21, 9, 30, tzinfo=zone).timestamp() * 10**6 + 100_000


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("5859400,200,5853300,18,5859800,200\n", "line 1: .* is this the message file"),
        ("5859400,200,5853300,18\n", "line 1: .* is this the message file"),
        (MESSAGES + "nan,1,1,1,100,1\n", "line 8: the time is nan"),
        (MESSAGES + "34201,1,1,1,100.25,1\n", "line 8: the price is 100.25, but must be a whole"),
        (MESSAGES + "34201,1,1,-1,100,1\n", "line 8: the size and the price must be above zero"),
        (MESSAGES + "#VALUE!,1,1,1,100,1\n", "line 8: the time in seconds is '#VALUE!'"),
        ("", "there is no LOBSTER message"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, content, complaint):
    with pytest.raises(TextError, match=rf"flow\.csv: {complaint}"):
        read(content)
