import pytest

from clients import connect
from clients.replay.player import Player
from clients.replay.recording import Recording


@pytest.fixture
def save(tmp_path):
    def write(content, name="flow.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def read(save):
    def events(content, name="flow.csv", **options):
        with Recording(save(content, name), **options) as recording:
            return list(recording)

    return events


@pytest.fixture
async def market(venue, save):
    async with connect(venue.address, account="replay") as client:
        yield Market(client, save)


class Market:
    def __init__(self, client, save):
        self.client, self._save = client, save

    async def play(self, content, book=None):
        with Recording(self._save(content), book and self._save(book, "book.csv")) as recording:
            player = Player(self.client._session, "DEMO", recording)
            await player.play(0)
        return player.tally

    async def trades(self):
        return [(str(each.price), each.quantity) for each in await self.client.trades("DEMO", 1000)]

    async def book(self):
        depth = await self.client.depth("DEMO")
        sides = depth.bids, depth.asks
        return [[(str(level.price), level.quantity) for level in side] for side in sides]
