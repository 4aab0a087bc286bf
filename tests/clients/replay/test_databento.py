import bz2
import gzip
import lzma
import os
import sys
from datetime import date
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import databento_dbn as dbn
import pytest

from clients.replay.compression import zstd
from clients.replay.recording import Recording
from protocol.text import TextError

START_NS = 1_752_739_200 * 10**9  # 2025-07-17T08:00:00Z
DAY = """
    R N - 0 0
    A A 13.4 24 1;  A A 13.4 10 2;  A B 13 50 3;  A B 13 5 4
    T B 13.4 30 0;  F A 13.4 24 1;  F A 13.4 6 2;  C A 13.4 24 1;  C A 13.4 6 2
    T N 13.205 7 0
    M B 13 60 3;  T A 13 2 0;  F B 13 2 4;  M B 13 3 4;  C B 13 10 3
"""


def records(script):
    """Each is an action, a side, a price, a size, an order id and perhaps an instrument id."""
    lines = [line.split() for line in script.replace(";", "\n").splitlines() if line.strip()]
    return [(*line, "7")[:6] for line in lines]


def billionths(price):
    return dbn.UNDEF_PRICE if price == "-" else int(Decimal(price) * 10**9)


def as_csv(script, raw=False):
    lines = ["ts_recv,rtype,publisher_id,instrument_id,action,side,price,size,order_id,symbol"]
    for second, (action, side, price, size, order, instrument) in enumerate(records(script)):
        time = START_NS + second * 10**9 if raw else f"2025-07-17T08:00:{second:02}.000000000Z"
        price = billionths(price) if raw else price.strip("-")
        cells = (time, 160, 2, instrument, action, side, price, size, order, f"S{instrument}")
        lines.append(",".join(map(str, cells)))
    return "\n".join(lines) + "\n"


def as_dbn(script, schema=dbn.Schema.MBO):
    span = SimpleNamespace(start_date=date(2025, 7, 17), end_date=date(2025, 7, 18), symbol="8")
    mappings = [SimpleNamespace(raw_symbol="S8", intervals=[span])]
    types = {"stype_in": dbn.SType.RAW_SYMBOL, "stype_out": dbn.SType.INSTRUMENT_ID}
    data = dbn.Metadata("XNAS.ITCH", START_NS, **types, schema=schema, mappings=mappings).encode()
    for second, (action, side, price, size, order, instrument) in enumerate(records(script)):
        time = START_NS + second * 10**9
        numbers = (2, int(instrument), time, int(order), billionths(price), int(size))
        data += bytes(dbn.MBOMsg(*numbers, dbn.Action(action), dbn.Side(side), time))
    return data


async def test_a_fill_takes_its_quantity_once_and_a_larger_order_loses_its_place(market):
    tally = await market.play(as_csv(DAY))
    assert await market.trades() == [("13.40", 24), ("13.40", 6), ("13.00", 2)]
    assert await market.book() == [[("13.00", 53)], [("13.40", 4)]]
    assert (tally.events, tally.executions, tally.reproduced) == (16, 3, 3)
    assert (tally.skipped, tally.repaired) == ({"hidden": 1}, {})


async def test_a_clear_empties_the_book(market):
    await market.play(as_csv(DAY + "R N - 0 0; A B 12 1 1"))
    assert await market.book() == [[("12.00", 1)], []]


async def test_a_crossed_book_makes_no_trade_and_loses_no_order(market):
    tally = await market.play(as_csv("A A 10 5 1; A B 11 5 2; A B 12 5 3; C B 12 5 3; C A 10 5 1"))
    assert (await market.trades(), await market.book()) == ([], [[("11.00", 5)], []])
    assert tally.repaired == {"crossed": 2}


async def test_a_fill_away_from_the_best_price_leaves_the_other_orders(market):
    await market.play(as_csv("A A 10 5 1; A A 11 5 2; T B 10.5 2 0; F A 10.5 2 2; C A 11 2 2"))
    assert await market.trades() == [("10.50", 2)]
    assert await market.book() == [[], [("10.00", 5), ("11.00", 3)]]


@pytest.mark.parametrize("compress", [bytes, gzip.compress, lzma.compress, zstd.compress])
def test_every_encoding_and_compression_reads_the_same_whatever_the_name(read, compress):
    plain = read(as_csv(DAY))
    assert plain[0].time == START_NS // 1000
    for content in (as_csv(DAY).encode(), as_csv(DAY, raw=True).encode(), as_dbn(DAY)):
        assert read(compress(content[:100]) + compress(content[100:]), "day.txt") == plain


def test_a_pipe_is_read_as_it_comes(read):
    reading, writing = os.pipe()
    os.write(writing, gzip.compress(as_csv(DAY).encode()))
    os.close(writing)
    with Recording(Path(f"/dev/fd/{reading}")) as recording:
        assert (list(recording), recording.share_read()) == (read(as_csv(DAY)), 0)
    os.close(reading)


@pytest.mark.parametrize("encode", [as_csv, as_dbn])
def test_one_instrument_of_several_is_played(read, encode):
    content = encode("A A 10 5 1 7; A A 20 5 1 8; A A 11 5 2 7")
    for wanted, prices in (("", [10, 0, 11]), ("s8", [0, 20, 0]), ("8", [0, 20, 0])):
        events = read(content, instrument=wanted)
        assert [each.price / 10**9 for each in events] == prices
        assert {each.skipped for each in events if not each.price} == {"other_instrument"}
    with pytest.raises(TextError, match=r"no instrument 'X': choose from S?7, S8"):
        read(content, instrument="X")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (bz2.compress(b"1,2"), "this is compressed with bzip2, which is not supported"),
        (b"PK\x03\x04 flow.csv", "this is a zip archive"),
        (gzip.compress(b"PAR1"), "this is Parquet"),
        ('{"ts_recv":"1","hd":{}}', "this is JSON"),
        ("ts_recv,ts_event,action,depth,bid_px_00,bid_px_09\n", "Databento's mbp-10 schema"),
        ("ts_event,action,side\n", "this lacks price, size, order_id"),
        (as_dbn("", dbn.Schema.TRADES), "Databento's trades schema"),
        (as_dbn(DAY)[:-9], "the DBN data is cut short"),
        (b"DBN\x63" + bytes(200), "the DBN data is damaged"),
        (as_csv(""), "there are no order events"),
        (as_csv(DAY) + "soon,160,2,7,A,B,1,1,1,S7", "line 18: the time 'soon'"),
        (lzma.compress(as_dbn(DAY))[:-30], "the xz data is cut short"),
        (zstd.compress(as_dbn(DAY))[:-30], "the zstd data is cut short"),
        (gzip.compress(as_dbn(DAY))[:-8] + bytes(8), "the gzip data is damaged"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(read, content, complaint):
    with pytest.raises(TextError, match=complaint):
        read(content)


def test_without_its_library_dbn_says_what_to_install(read, monkeypatch):
    content = as_dbn(DAY)
    monkeypatch.setitem(sys.modules, "databento_dbn", None)
    with pytest.raises(TextError, match=r"pip install 'tickgate\[dbn\]'"):
        read(content)
