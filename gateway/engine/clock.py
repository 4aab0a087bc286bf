"""What the passing of time does. The engine is told the time and the date; it never looks."""

from mypy_extensions import i64

from gateway.engine.book.order import NO_PRICE
from gateway.engine.competition import rounds
from gateway.engine.competition.competition import Competition
from gateway.engine.orders import expiry
from gateway.engine.phases import transitions
from gateway.engine.state import State
from protocol.values import MAX_INTEGER


def advance(state: State, competition: Competition, time: i64) -> None:
    state.now = max(state.now, time)
    if state.now < state.next_due:
        return
    state.next_due = MAX_INTEGER
    expiry.expire(state)
    rounds.follow_clock(competition)
    for market in state.markets.values():
        if market.call_ends > state.now:
            state.due_at(market.call_ends)
        elif market.call_ends and not market.halted:
            transitions.open_trading(state, market, NO_PRICE)


def set_back(state: State, competition: Competition, time: i64) -> None:
    """Undo a step of the clock into the future, and drop the candles that it made there."""
    for market in state.markets.values():
        for series in market.tape.totals().series:
            series.bars = [bar for bar in series.bars if bar.time <= time]
        if market.call_ends:
            market.call_ends = time + max(market.call_ends - state.now, 0)
            market.signal.note()
    if competition.rounds.closes:
        competition.rounds.closes += int(time - state.now)
    state.now = state.next_due = time


def set_calendar(state: State, day: str, phase: str) -> None:
    """A new day expires day orders and daily statistics. A new phase moves every instrument."""
    for market in state.markets.values():
        if phase == "closed" and state.scheduled_phase != "closed":
            transitions.follow_schedule(state, market, phase)  # The old day's last act.
        if day != state.day:
            expiry.end_day(state, market)
            market.tape.totals().day = None
            market.signal.note()
        if phase != "closed" and state.scheduled_phase != phase:
            transitions.follow_schedule(state, market, phase)
    state.day = day
    state.scheduled_phase = phase
