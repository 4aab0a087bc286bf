"""How trades and the operator move an instrument's marks."""

from mypy_extensions import i64

from gateway.engine.accounts.account import Account
from gateway.engine.book.order import NO_PRICE
from gateway.engine.market.market import Market
from gateway.engine.state import State
from gateway.engine.valuation import pricing
from protocol.values import SHARED_ACCOUNTS


def note_trade(state: State, market: Market, taker: Account, maker: Account, price: i64) -> bool:
    """Move the marks after a trade, and return False. For a wash trade, only return True."""
    marks = market.marks
    if marks.in_uncross:
        return marks.all_wash or (taker is maker and not counts(state, market, taker))
    if taker is not maker or _stands_for_many(state, taker):
        set_real(state, market, price, "")
    elif counts(state, market, taker):
        set_real(state, market, price, taker.name)
    else:
        return True
    return False


def counts(state: State, market: Market, account: Account) -> bool:
    """Say whether the account's trades with itself move the marks.

    An operator's trades do until two accounts have traded, so that one account can try the rules.
    """
    is_untraded = market.marks.last_trade == NO_PRICE or market.marks.lone_trader != ""
    return _stands_for_many(state, account) or (is_untraded and account.role == "operator")


def set_real(state: State, market: Market, price: i64, lone_trader: str) -> None:
    marks = market.marks
    before = marks.price()
    marks.last_trade, marks.lone_trader = price, lone_trader
    if not lone_trader:
        marks.reference = NO_PRICE
    _update(state, market, before)


def set_reference(state: State, market: Market, price: i64) -> None:
    if state.rules.has_fair_marks:
        market.marks.reference = market.marks.last_reference = price
        market.marks.update()


def set_mark(state: State, market: Market, price: i64, kind: str) -> None:
    """The house's value stops at the close, so the round's result does too."""
    marks = market.marks
    before = marks.price()
    if kind == "hidden":
        marks.hidden = price
    elif kind == "shown":
        marks.shown = price
        if marks.settled:
            marks.hidden = NO_PRICE  # A correction after the close has the last word.
    elif not marks.settled:
        marks.house = price
    state.add_to_digest(price, len(kind))
    _update(state, market, before)


def settle(state: State, market: Market) -> None:
    if state.rules.has_fair_marks:
        before = market.marks.price()
        market.marks.settled = True
        _update(state, market, before)


def _update(state: State, market: Market, price_before: i64) -> None:
    market.marks.update()
    if price_before == NO_PRICE and market.marks.price() != NO_PRICE:
        pricing.price_deposits(state)


def _stands_for_many(state: State, account: Account) -> bool:
    is_shared = account.name in SHARED_ACCOUNTS and not account.token_hash
    return account.is_house or is_shared or not state.rules.has_fair_marks
