"""Every field of every message that a client can send has a bound, and the bound holds."""

from typing import Annotated, Literal, get_args, get_origin

import pytest
from msgspec import Struct, defstruct, structs

from gateway.edges.control import ControlRequest
from gateway.engine import Refused
from protocol import commands as c
from protocol import requests as r
from protocol.bounds import Bound, bound_of, find_breach
from protocol.codec import AnyInbound
from protocol.reports import Rejected
from protocol.values import MAX_INTEGER
from tests.support.orders import OPERATOR, Desk, buy


def unbounded(hint, path):
    """The paths of the values within this type that could be of any size."""
    bound = bound_of(hint)
    kind = get_args(hint)[0] if get_origin(hint) is Annotated else hint
    if (get_origin(kind) or kind) in (int, str, bytes, list):
        if bound is None or not -MAX_INTEGER <= bound.least <= bound.most <= MAX_INTEGER:
            yield path
    elif isinstance(kind, type) and issubclass(kind, Struct):
        for field in structs.fields(kind):
            yield from unbounded(field.type, f"{path}.{field.name}")
    elif kind not in (bool, type(None)) and not (get_args(kind) and get_origin(kind) is not dict):
        yield path
    if get_origin(kind) is not Literal:
        for each in get_args(kind):
            yield from unbounded(each, path)


@pytest.mark.parametrize(
    "message", get_args(AnyInbound | ControlRequest), ids=lambda kind: kind.__name__
)
def test_every_field_has_a_bound(message):
    assert list(unbounded(message, message.__name__)) == []


@pytest.mark.parametrize(
    "hint",
    [
        *(int, str | None, bytes, float, dict[r.Name, r.Count], tuple[r.Count, ...], list[r.Count]),
        *(r.Count | str, Annotated[list[int], Bound(0, 1)], Annotated[int, Bound(0, 2**53)]),
        defstruct("Inner", [("field", int)]),
    ],
    ids=str,
)
def test_a_field_without_a_bound_is_found(hint):
    assert list(unbounded(defstruct("New", [("field", hint)]), "New")) != []


# Each is carried out as it stands, on a desk where the operator has order 1 open.
VALID = [
    buy(10, 100, client_id="new", display=5, expires=10**15),
    buy(10, 100, tif="ioc", min_quantity=1),
    buy(10, stop=200),
    buy(10, trail=1),
    buy(0, 100, spend="10"),
    c.Cancel(0, 1),
    c.Modify(0, 1, 5, 90, "DEMO"),
    c.CancelAll(0, "DEMO"),
    c.SubmitOco(0, "DEMO", "buy", 1, 100, 200, 210, "gtc", "limit", "stop"),
    c.ChangePhase(0, "DEMO", "auction", 100),
    c.AddInstrument(0, "NEW", 1, 1, base="ONE", quote="OTHER"),
    c.SetFees(0, "DEMO", 1, 1),
    c.SetBreaker(0, "DEMO", 1, 1),
    c.AddAccount(0, "new", "a" * 64, label="New"),
    c.ChangeAccount(0, "ann", "a" * 64),
    c.Transfer(0, "ann", "USD", "1"),
    c.SetLimit(0, "position", "1", "ann", "DEMO"),
    c.ShowLeaderboard(0, True),
    c.SetMark(0, "DEMO", 100),
    c.NewRound(0),
    c.SetRoundClock(0, 1),
    c.AllowSelfTrades(0, True),
]


def just_beyond(message):
    """The message with one of the fields that it sets just beyond its bound, in every way."""
    for field in structs.fields(message):
        value = getattr(message, field.name)
        if isinstance(value, Struct):
            for name, inner in just_beyond(value):
                yield name, structs.replace(message, **{field.name: inner})
        for hint in (field.type, *get_args(field.type)) if value is not None else ():
            if (bound := bound_of(hint)) is None:
                continue
            padded = f"{value}." if str(value).isdigit() else str(value)
            values = [padded.ljust(bound.most + 1, "0")] if get_args(hint)[0] is str else None
            for each in values or [bound.least - 1, bound.most + 1]:
                yield field.name, structs.replace(message, **{field.name: each})


def desk_with_an_order():
    desk = Desk()
    desk.operate(buy(10, 100))
    return desk


def test_the_valid_commands_set_every_bounded_field():
    tried = {(type(each), name) for each in VALID for name, _ in just_beyond(each)}
    for kind in (*get_args(c.AnyCommand), c.Terms):
        for field in structs.fields(kind):
            if any(map(bound_of, (field.type, *get_args(field.type)))):
                assert (c.Submit if kind is c.Terms else kind, field.name) in tried


@pytest.mark.parametrize("valid", VALID, ids=lambda each: type(each).__name__)
def test_a_command_just_beyond_a_bound_is_rejected(valid):
    desk = desk_with_an_order()
    for _, command in just_beyond(valid):
        [report] = desk.send(OPERATOR, command)
        assert type(report) is Rejected, command
        assert len(report.text) < 300
        if isinstance(command, c.OperatorCommand):
            with pytest.raises(Refused):
                desk.engine.administer(command)
    desk.operate(valid)


@pytest.mark.parametrize(
    ("padded", "code", "name"),
    [
        (lambda text: buy(0, 100, spend=text), "bad_quantity", "spend"),
        (lambda text: c.Transfer(0, "ann", "USD", text), "bad_value", "amount"),
    ],
)
@pytest.mark.parametrize("padding", ["0", " "])
def test_an_amount_may_be_padded_to_100_characters(padded, code, name, padding):
    desk = Desk()
    desk.operate(padded("1.".ljust(100, padding)))
    refusal = desk.refusal(OPERATOR, padded("1.".ljust(101, padding)))
    assert (refusal.code, refusal.text) == (code, f"{name} has at most 100 characters")
    assert find_breach(padded("1")) is None
