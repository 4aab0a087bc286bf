import pytest

from clients import connect
from clients.replay.lobster import Player, Tally, read_events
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


@pytest.fixture
def file(tmp_path):
    (tmp_path / "messages.csv").write_text(MESSAGES)
    return tmp_path / "messages.csv"


async def test_alone_it_reproduces_the_recorded_executions(venue, file):
    async with connect(venue.address, account="replay") as client:
        player = Player(client, "DEMO")
        await player.play(file, 100, lambda: None)
        assert player.tally == Tally(events=7, executions=2, reproduced=2)
        assert [each.quantity for each in await client.trades("DEMO")] == [60, 20]
        assert [(each.client_id, each.open) for each in await client.open_orders()] == [("12", 30)]


async def test_it_carries_on_when_a_bot_takes_its_liquidity(venue, file):
    async with connect(venue.address, account="replay") as client:
        async with connect(venue.address, account="bot") as bot:
            await bot.buy("DEMO", 70, 101)
        player = Player(client, "DEMO")
        await player.play(file, 0, lambda: None)
        assert player.tally == Tally(events=7, executions=2, reproduced=1)
        assert await client.open_orders() == []


def test_a_file_saved_by_a_spreadsheet_reads_the_same(file):
    plain = list(read_events(file))
    saved = "AAPL\nTime;Type;Id;Size;Price;Side\n" + MESSAGES.replace(",", ";").replace(".", ",")
    file.write_text(saved, "utf-16")
    assert list(read_events(file)) == plain


def test_the_order_book_file_is_told_from_the_message_file(file):
    file.write_text("5859400,200,5853300,18,5859800,200\n")
    with pytest.raises(TextError, match=r"line 1: .* is this the message file"):
        list(read_events(file))
