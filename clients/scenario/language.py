"""The scenario language: one line's words as a `Step`."""

import difflib
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Final, get_args

from msgspec import Struct

from clients.formats.times import read_expiry
from protocol.decimals import MAX_DIGITS, DecimalError, to_units
from protocol.durations import is_duration, read_whole_seconds
from protocol.options import OPTIONS
from protocol.tables import is_yes
from protocol.text import TextError, plain_number
from protocol.values import MAX_INTEGER, Allocation, LimitName, Side


class Step(Struct, gc=False):
    """Numbers stay text until the instrument's decimals are known."""

    verb: str
    symbol: str = ""
    account: str = ""
    side: Side | None = None
    quantity: str | None = None
    price: str | None = None
    order: int = 0
    options: dict[str, Any] = {}  # The order's.
    stop_limit: str | None = None
    stop_client_id: str = ""
    depth: int = 0
    reference: str | None = None
    tick: str = ""
    lot: str = ""
    base: str = ""
    quote: str = ""
    allocation: Allocation = "time"
    funded: bool = False
    asset: str = ""
    amount: str = ""
    maker_bps: str = ""
    taker_bps: str = ""
    percent: str = ""
    seconds: int = 0
    limit: LimitName = "order_quantity"
    value: str | None = None


class Verb:
    """In `usage`, `[name]` may be left out and `name|-` may be a dash."""

    def __init__(self, usage: str, options: str = "") -> None:
        words = usage.split()
        self.usage = " ".join(word if word[0] == "[" else f"<{word}>" for word in words)
        self.arguments = [word.strip("[]|-") for word in words]
        self.required = sum(word[0] != "[" for word in words)
        self.dashed = {word[:-2] for word in words if word.endswith("|-")}
        self.options = options.split()


_ORDER_OPTIONS: Final = " ".join(["symbol", "account", *OPTIONS])
VERBS: Final = {
    "submit": Verb("side quantity|- price", _ORDER_OPTIONS),
    "submit-market": Verb("side [quantity]", _ORDER_OPTIONS),
    "oco": Verb("side quantity price", f"{_ORDER_OPTIONS} stop_limit stop_client_id"),
    "modify": Verb("order quantity|- price|-", "symbol account"),
    "cancel": Verb("order", "symbol account"),
    "cancel-all": Verb("[side]", "symbol account"),
    "book": Verb("[depth]", "symbol"),
    "trades": Verb("", "symbol"),
    "stats": Verb("", "symbol"),
    "orders": Verb("", "symbol account"),
    "balance": Verb("[account]", "account"),
    "auction": Verb("", "symbol"),
    "uncross": Verb("", "symbol reference"),
    "halt": Verb("", "symbol"),
    "resume": Verb("", "symbol"),
    "close": Verb("", "symbol reference"),
    "add-instrument": Verb("symbol tick lot", "base quote allocation"),
    "add-account": Verb("account", "funded"),
    "deposit": Verb("account asset amount"),
    "withdraw": Verb("account asset amount"),
    "suspend": Verb("account"),
    "reinstate": Verb("account"),
    "set-fees": Verb("maker_bps taker_bps", "symbol"),
    "set-breaker": Verb("percent seconds", "symbol"),
    "set-limit": Verb("limit value|-", "symbol account"),
}
FLAGS: Final = ("funded", *(name for name, option in OPTIONS.items() if option.unit == "flag"))
_TIMES: Final = [name for name, option in OPTIONS.items() if option.unit == "time"]


def verb_of(word: str) -> str:
    return word.lower().replace("_", "-")


def resembles_verb(word: str) -> str:
    return "".join(difflib.get_close_matches(verb_of(word), VERBS, n=1, cutoff=0.75))


def parse(words: list[str], decimal_commas: bool = False) -> Step:
    name = words[0] if words[0] in VERBS else verb_of(words[0])
    verb = VERBS.get(name)
    if verb is None:
        close = resembles_verb(name)
        hint = f"did you mean {close}?" if close else f"choose from {', '.join(VERBS)}"
        raise TextError(f"unknown command {words[0]!r:.70}; {hint}")
    step = Step(name)
    given = 0
    options: list[str] = []
    for word in words[1:]:
        if given < len(verb.arguments) and "=" not in word:
            field = verb.arguments[given]
            given += 1
            if word != "-" or field not in verb.dashed:
                setattr(step, field, _read(field, word, decimal_commas))
        else:
            field, value = _option(name, word)
            if field in options:
                raise TextError(f"{field} is given twice")
            options.append(field)
            if field in OPTIONS:
                step.options[field] = _read(field, value, decimal_commas)
            else:
                setattr(step, field, _read(field, value, decimal_commas))
    if given < verb.required:
        raise TextError(f"the {verb.arguments[given]} is missing: write {name} {verb.usage}")
    if step.quantity is None and name.startswith("submit") and "spend" not in step.options:
        raise TextError("the quantity is missing: give one, or an amount as spend=")
    return step


def _option(name: str, word: str) -> tuple[str, str]:
    verb = VERBS[name]
    key, equals, value = word.partition("=")
    field = key.lower().replace("-", "_")
    if field not in verb.options:
        options = [each.replace("_", "-") if each in FLAGS else f"{each}=" for each in verb.options]
        form = " ".join([name, *verb.usage.split(), *(f"[{option}]" for option in options)])
        raise TextError(f"{word!r:.70} is out of place: write {form}")
    if not value and (equals or field not in FLAGS):
        raise TextError(f"{field}= needs a value")
    return field, value or "yes"


def _read(field: str, word: str, decimal_commas: bool) -> Any:
    try:
        if field in _TIMES:
            return read_expiry(word)
        if field == "order" and word.isascii() and word.isdigit() and len(word) < 16:
            return int(word)
        return _read_repeated(field, word, decimal_commas)
    except (TextError, DecimalError) as error:
        raise TextError(f"{field}: {error}") from None


@lru_cache(maxsize=65_536)
def _read_repeated(field: str, word: str, decimal_commas: bool) -> Any:
    if field in _WORDS:
        return _WORDS[field](word)
    if field == "seconds" and is_duration(word):
        return read_whole_seconds(word)
    number = plain_number(word, decimal_commas)
    to_units(number, MAX_DIGITS)
    if field not in ("order", "depth", "seconds"):
        return number
    whole, _, fraction = number.partition(".")
    if fraction.strip("0") or not whole.isdigit() or int(whole) > MAX_INTEGER:
        raise TextError(f"{word!r} is not a whole number such as 5")
    return int(whole)


def _one_of(kind: object) -> Callable[[str], str]:
    def read(word: str) -> str:
        choice = word.lower().replace("-", "_")
        if choice not in get_args(kind):
            raise TextError(f"{word!r:.70} is not one of {', '.join(get_args(kind))}")
        return choice

    return read


_WORDS: Final[dict[str, Callable[[str], object]]] = {
    "side": _one_of(Side),
    "limit": _one_of(LimitName),
    "allocation": _one_of(Allocation),
    **dict.fromkeys(("symbol", "asset", "base", "quote"), str.upper),
    **dict.fromkeys(("account", "stop_client_id"), str),
    **{name: _one_of(option.type) for name, option in OPTIONS.items() if option.unit == "word"},
    **{name: str for name, option in OPTIONS.items() if option.unit == "name"},
    **dict.fromkeys(FLAGS, is_yes),
}
