"""Seeded flows with the instruments, orders and commands that release 1.1 added.

They leave out what later releases decide otherwise: `stp="decrement"` beside an OCO, a modify of
an OCO, and integers or text beyond their bounds.
"""

from tests.released import flows

_ACCEPTED, _LINKED = 64, 13
_LONGEST_TEXT = 16


class Flow(flows.Flow):
    def __init__(self, seed):
        super().__init__(seed)
        self.linked = {name: [1] for name in flows.TRADERS}

    def steps(self):
        for step in super().steps():
            if step[0] == "administer" and step[1][:3] == ["AddInstrument", 0, self.second.symbol]:
                step[1].extend(["", self.pick(["", "A"]), self.pick(["time", "pro_rata"])])
            if self.is_settled(step):
                yield step

    @property
    def second(self):
        return self.listings[1]

    def is_settled(self, value):
        if isinstance(value, dict | list | tuple):
            return all(map(self.is_settled, value.values() if isinstance(value, dict) else value))
        if isinstance(value, str):
            is_short = len(value) <= _LONGEST_TEXT or value in flows.TRADERS
            return is_short and value != "decrement"
        return value is None or abs(value) <= flows.MAX_INTEGER

    def hear(self, answer):
        super().hear(answer)
        for account, reports in answer.get("reports", ()):
            for report in (each for each in reports if each[0] == _ACCEPTED and each[_LINKED]):
                self.linked[account].append(report[5])
                self.accepted[account] = [e for e in self.accepted[account] if e[0] != report[5]]

    def submit(self, account, listing):
        command = super().submit(account, listing)
        symbol, side, quantity, price = command[2:6]
        trail = listing.tick * self.random.randint(1, 4)
        match self.random.randrange(8):
            case 0:
                command[6], command[8] = "ioc", {"min_quantity": self.quantity(listing, 5)}
            case 1:
                command[4], command[8] = 0, {"spend": self.amounts(listing, 3)[1]}
            case 2:
                command[8] = {"trail": trail}
            case 3 if price:
                stop = price + (3 if side == "buy" else -3) * trail
                stop, terms = self.pick([(stop, None), (None, {"trail": trail})])
                prices = [price, stop, self.pick([None, self.price(listing)])]
                return ["SubmitOco", 0, symbol, side, quantity, *prices, "gtc", "", "", terms]
        return command

    def amend(self, account, other):
        if self.chance(0.15):
            return ["Cancel", 0, self.pick(self.linked[account][-4:])]
        return super().amend(account, other)

    def setting(self, account, listing):
        if self.chance(0.7):
            return super().setting(account, listing)
        price = self.pick([None, self.price(listing)])
        mark = ["SetMark", 0, listing.symbol, price, self.pick(["shown", "hidden", "house"])]
        self_trades = ["AllowSelfTrades", 0, self.chance(0.5)]
        return self.pick([mark, mark, mark, self_trades, ["NewRound", 0]])
