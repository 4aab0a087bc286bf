"""Steps of plain JSON, taken on the public `Engine` of whichever release is imported."""

import msgspec

from gateway.engine import Engine, Refused
from protocol import commands, requests
from tests.released.recordings import assert_kept

_REJECTED = 67
_REWORDED = ("bad_quantity",)  # Its text names the largest quantity, which may rise.


class Player:
    def __init__(self, currency, cash_decimals):
        self._engine = Engine(currency=currency, cash_decimals=cash_decimals)

    def take(self, method, *arguments):
        """Gives all that the engine says to it."""
        try:
            replies = getattr(self, f"_{method}")(*arguments)
        except Refused as refusal:
            return {"refused": _refusal(refusal.code, refusal.text)}
        reports = [[name, _plain(each)] for name, each in self._engine.take_reports().items()]
        for report in (each for _, of in reports for each in of if each[0] == _REJECTED):
            report[5:7] = _refusal(*report[5:7])
        return {"replies": _plain(replies), "reports": sorted(reports)}

    def _administer(self, command):
        return self._engine.administer(command=_build(commands, *command))

    def _execute(self, account, sent):
        built = [_build(commands, *each) for each in sent]
        return self._engine.execute(account=account, commands=built)

    def _advance(self, time):
        return self._engine.advance(time=time)

    def _query(self, request, account):
        return self._engine.query(request=_build(requests, *request), account=account)


def repeat(release, flow):
    """Take a recorded flow's steps, and fail at the first other answer."""
    player = Player(*flow["venue"])
    if not release.has_fair_marks:  # Changed on purpose: its traders' self-trades moved the marks.
        player._engine._state.rules.has_fair_marks = False
    for index, (step, answer) in enumerate(flow["steps"]):
        where = f"seed {flow['seed']}, step {index}: {step!a}"
        try:
            given = player.take(*step)
        except Exception as error:
            raise AssertionError(f"{where}\nraised {error!r}") from error
        assert_kept(answer, given, where)


def _build(module, name, *fields):
    fields = [commands.Terms(**each) if isinstance(each, dict) else each for each in fields]
    return getattr(module, name)(*fields)


def _refusal(code, text):
    return [code, "" if code in _REWORDED else text]


def _plain(value):
    """With every field, even those that an encoder leaves out."""
    if isinstance(value, msgspec.Struct):
        tag = value.__struct_config__.tag
        return _plain([*([] if tag is None else [tag]), *msgspec.structs.astuple(value)])
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value
