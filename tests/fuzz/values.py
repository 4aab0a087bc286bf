"""The odd values that a field is given, and which of them are beyond its declared bound."""

import json
from types import UnionType
from typing import Annotated, Literal, NamedTuple, Union, get_args, get_origin

from protocol.bounds import bound_of
from protocol.values import MAX_INTEGER, MAX_PRICE, MAX_QUANTITY


class Verbatim(str):
    """Goes into JSON as it is, with no quotes."""


class Missing:
    def __repr__(self):
        return "MISSING"


MISSING = Missing()


class Field(NamedTuple):
    """Every sweep sends what is `within` and `beyond` the bounds, and a share of the `others`."""

    within: list
    beyond: list  # A message with such a value must be refused.
    others: list


WIDEST = [-(2**63), 2**64 - 1]
_LIMITS = (2**31, 2**32, 2**53, MAX_PRICE, MAX_QUANTITY, 9 * 10**15)
INTEGERS = [
    *(0, 1, -1, 2, 8, 1000, 86_400, 10**5, 10**6, 10**9, 2**63 - 1, 2**63, 1 - 2**63, *WIDEST),
    *sorted({sign * (limit + step) for limit in _LIMITS for step in (-1, 0) for sign in (1, -1)}),
    MAX_PRICE + 1,
]
HUGE_INTEGERS = [2**64, -(2**63) - 1, 10**20 - 1, 10**400 - 1]  # MessagePack has no room for these.

LONG = "x" * 5000  # It fits in a request's head, and in any message.
PADDED = "1000." + "0" * 5000  # Only its length is wrong with it, as a price or an amount.
AMOUNTS = [
    *("0", "-1", "0.00000001", "9" * 20, "9" * 40, str(-(2**63)), "1." + "0" * 250, PADDED),
    *(str(MAX_PRICE // 100), str(MAX_QUANTITY), str(MAX_INTEGER + 1)),
]
DECIMALS = [
    *AMOUNTS,
    *("1000." + "0" * 60_000, "0" * 5000 + "1", "0" * 39 + "1", "9" * 41, "9" * 5000),
    *("0." + "0" * 17 + "1", "0." + "0" * 5000 + "1", "9" * 40 + "." + "9" * 18, "0.005", "-0"),
    *("1e3", "1E-8", "1e99", "1e-99", "9e999999999", "1e" + "9" * 30, "NaN", "sNaN", "-Infinity"),
    *("+1", "--1", " 1 ", "\u20031\u2003", "1.", ".5", ".", "1,5", "1_000", "0x10", "1.2.3"),
    "-" + "9" * 40,
    *("\u0661\u0662", "\uff11\uff12", "\u00b2", "\u0967.\u0968"),
]
TEXTS = [
    *("", " ", "x", "X" * 16, "X" * 17, "x" * 36, "x" * 64, "x" * 65, LONG, "x" * 60_000),
    *("\U0001f600" * 16, "\U0001f600" * 64, "\U0001f600" * 65, "\u00e9" * 64, "\ufb03" * 64),
    *("\ud800", "a\udcffb", "\x00", "\x01", "\x1b[2J", "a\r\nb: c", "\x7f\x85", "\u202e", "\u0301"),
    *("%", "%ff%00", "%s{0}", "../..", "a&b=c", "'\"\\", "=1+1", "<b>", "[]", '["x"]', "null"),
]
WRONG_TYPES = [MISSING, None, True, 1.5, 1e308, float("nan"), "x", 7, [], [[]], {}, {"x": 1}]
JSON_NUMBERS = [*map(Verbatim, ("9" * 5000, PADDED, "1e400", "1e" + "9" * 30, "-0", "1.0", "01"))]
ANY_TEXT = [MISSING, *TEXTS, *DECIMALS, *map(str, INTEGERS + HUGE_INTEGERS)]

_RUNS = [each * 300 for each in (b"x", b"0", b"9")]  # Longer than any value that may be kept.


def holds_long_value(data):
    return any(run in data for run in _RUNS)


def alternatives(hint):
    """The types that a value of this type may have, each with its bound or None."""
    bound = bound_of(hint)
    kind = get_args(hint)[0] if get_origin(hint) is Annotated else hint
    if get_origin(kind) in (Union, UnionType):
        return [each for option in get_args(kind) for each in alternatives(option)]
    return [(kind, bound)]


def field_of(hint, more=()):
    """The values for a field of this type."""
    field = Field([], [], [*WRONG_TYPES, *more])
    for kind, bound in alternatives(hint):
        if get_origin(kind) is Literal:
            words = get_args(kind)
            field.within.extend(words)
            field.beyond.append(LONG if isinstance(words[0], str) else WIDEST[0])
            field.others.extend(TEXTS if isinstance(words[0], str) else INTEGERS)
        elif kind is bool:
            field.within.extend((True, False))
        elif kind is int:
            _add_integers(field, bound)
        elif kind is str:
            _add_texts(field, bound)
        elif kind is bytes:
            field.others.extend((b"", b"\xff" * 1000))
    return field


def _add_integers(field, bound):
    field.others.extend(INTEGERS)
    if bound is None:
        field.within.extend(WIDEST)
    else:
        field.within.extend((bound.least, bound.most))
        field.beyond.extend((bound.least - 1, bound.most + 1, *WIDEST))
        field.others.extend((bound.least + 1, bound.most - 1))


def _add_texts(field, bound):
    field.others.extend(TEXTS + DECIMALS)
    if bound is None:
        field.within.append(PADDED)
    else:
        padded = PADDED.ljust(2 * bound.most, "0")
        field.within.extend(("x" * bound.least, padded[: bound.most]))
        field.beyond.extend((padded[: bound.most + 1], padded))
        field.others.extend(("x" * (bound.most - 1), "\U0001f600" * bound.most))


def json_of(value):
    if isinstance(value, dict):
        members = (f"{json.dumps(k)}:{json_of(v)}" for k, v in value.items() if v is not MISSING)
        return "{" + ",".join(members) + "}"
    if isinstance(value, list):
        return "[" + ",".join(json_of(each) for each in value if each is not MISSING) + "]"
    return value if isinstance(value, Verbatim) else json.dumps(value)


def bytes_of(value):
    """As text. A surrogate makes it invalid UTF-8."""
    return (value if isinstance(value, str) else json_of(value)).encode(errors="surrogatepass")
