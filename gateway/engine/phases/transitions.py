"""Moving an instrument between continuous trading, calls, halts and the close."""

from typing import Final

from mypy_extensions import i64

from gateway.engine.book.order import NO_PRICE
from gateway.engine.errors import Refused
from gateway.engine.market.market import Market
from gateway.engine.orders import expiry, triggers
from gateway.engine.phases import auction
from gateway.engine.phases.auction import Crossing
from gateway.engine.state import State
from gateway.engine.valuation import marking

_NO_TRADE: Final[Crossing] = (NO_PRICE, 0, 0)


def change(state: State, market: Market, action: str, reference: i64) -> Crossing:
    """Carry out an operator's command."""
    phase = market.public_phase()
    if action == "halt" and phase != "halted":
        market.set_phase(market.phase, halted=True)
    elif action == "auction":
        market.set_phase("call", halted=False)
        market.call_ends = 0
    elif (action == "uncross" and phase == "call") or (action == "resume" and phase == "closed"):
        return open_trading(state, market, reference)
    elif action == "resume" and phase == "halted":
        market.set_phase(market.phase, halted=False)
        if market.call_ends:
            state.due_at(market.call_ends)
    elif action == "close" and market.phase != "closed":
        return _close(state, market, reference)
    else:
        now = "in a call" if phase == "call" else phase
        raise Refused("wrong_phase", f"cannot {action} {market.symbol}: it is {now}")
    return _NO_TRADE


def follow_schedule(state: State, market: Market, phase: str) -> None:
    """Go to a scheduled phase. A halt stays in force, and an uncross waits for its end."""
    if phase == "closed":
        _close(state, market, NO_PRICE)
    elif phase == "call":
        market.set_phase("call", market.halted)
        market.call_ends = 0
    elif market.phase != "continuous":
        if market.halted:
            market.set_phase("call", halted=True)
            market.call_ends = state.now
        else:
            open_trading(state, market, NO_PRICE)


def open_trading(state: State, market: Market, reference: i64) -> Crossing:
    """Continuous trading always starts with an uncross, so it never meets a crossed book."""
    crossing = auction.uncross(state, market, reference)
    market.set_phase("continuous", halted=False)
    price = crossing[0]
    if price != NO_PRICE:
        state.renew_allowance()
        state.fire_stops(market, price)
        triggers.run_stops(state, market, price)
    return crossing


def _close(state: State, market: Market, reference: i64) -> Crossing:
    """A call ends in its uncross, which fires no stops. A halted one keeps it for the opening."""
    in_call = market.public_phase() == "call"
    crossing = auction.uncross(state, market, reference) if in_call else _NO_TRADE
    market.set_phase("closed", market.halted)
    marking.settle(state, market)
    expiry.end_day(state, market)
    return crossing
