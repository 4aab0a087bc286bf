"""The clients with which a story talks to a release's gateway."""

from collections import Counter

from msgspec.structs import replace

from protocol import commands as c
from protocol import requests as r
from tests.released import talks, web
from tests.released.fix import FixConversation
from tests.released.wire import WELCOME, Conversation, frame, messages


def order(symbol, side, quantity, price=None, tif="gtc", name="", **terms):
    return c.Submit(
        0, symbol, side, quantity, price, tif, name, c.Terms(**terms) if terms else None
    )


class Venue(Conversation):
    """`before` is the `Venue` of the gateway's previous run, whose sessions this one resumes."""

    def __init__(self, gateway, before=None, behind_s=0):
        super().__init__(gateway.address)
        self.welcomes, self._numbers = dict(before.welcomes if before else {}), Counter()
        self._gateway, self._behind_s = gateway, behind_s
        self._http_port, self._calls = talks.next_port(gateway), []
        self._fix, self._fix_numbers = None, before._fix_numbers if before else {}

    def __exit__(self, *_):
        super().__exit__()
        if self._fix:
            self._fix.close()

    def recording(self):
        fix = self._fix.exchanges if self._fix else []
        return {"exchanges": self.exchanges, "http": self._calls, "fix": fix}

    def send(self, name, *sent):
        return messages(self.say(name, frame(sent)).get(name, []))

    def login(self, account, mode="trade", name="", **fields):
        login = r.Login(1, mode, account, account and f"the token of {account}", **fields)
        answer = self.send(name or account, login)[0]
        if answer[0] == WELCOME:
            self.welcomes[account], self._numbers[name or account] = answer, answer[6]

    def login_all(self, accounts):
        for account in accounts:
            self.login(account, instance=f"{account}-1", cancel_on_disconnect=account == "cat")

    def resume(self, account, next_report=1):
        history, seen_time = self.welcomes[account][4:6]
        seen = {"history": history, "seen_time": seen_time, "instance": f"{account}-1"}
        self.login(account, next_report=next_report, attempt=1, **seen)

    def run(self, name, *commands):
        """In one frame."""
        first = self._numbers[name] + 1
        self._numbers[name] += len(commands)
        return self.send(name, *(replace(each, number=n) for n, each in enumerate(commands, first)))

    def each(self, name, *commands):
        for command in commands:
            self.run(name, command)

    def call(self, *call, unpinned=()):
        """Make an HTTP call. The `unpinned` keys of its answer are left out of the recording."""
        answer = web.call(self._http_port, *call, behind_s=self._behind_s)
        self._calls.append([call, _without(unpinned, answer)])
        return answer["json"]

    def fix(self, account, kind, body=""):
        if self._fix is None:
            self._fix = FixConversation(talks.next_port(self._gateway), self._behind_s)
            self._fix.numbers = self._fix_numbers
        return self._fix.say(account, kind, body)


def _without(keys, value):
    if isinstance(value, dict):
        return {key: _without(keys, each) for key, each in value.items() if key not in keys}
    return [_without(keys, each) for each in value] if isinstance(value, list) else value
