from clients import connect

OPERATOR = "operator" * 4


class Game:
    """A venue with its operator. Each team's client is an attribute."""

    def __init__(self, venue, boss, stack):
        self.venue, self.boss, self.admin = venue, boss, boss.admin
        self.tokens = {}
        self._stack = stack

    async def add(self, name, **options):
        token = self.tokens[name] = await self.admin.add_account(name, **options)
        client = await self._stack.enter_async_context(connect(self.venue.address, token=token))
        setattr(self, name, client)
        return client

    async def ranking(self, **which):
        standings = await self.boss.leaderboard(**which)
        return [(each.rank, each.account, each.profit) for each in standings]

    async def mark(self):
        return (await self.boss.rounds())[-1].marks.get("DEMO")


async def trade(buyer, seller, quantity, price):
    await seller.sell("DEMO", quantity, price)
    return await buyer.buy("DEMO", quantity, price, stp="allow")
