"""Ending a round, by the clock or by the operator, and starting the next."""

from typing import Final

from gateway.engine import reports
from gateway.engine.accounts import ledger
from gateway.engine.accounts.account import Account
from gateway.engine.book.order import NO_PRICE
from gateway.engine.competition import standings
from gateway.engine.errors import Refused
from gateway.engine.market.marks import Marks
from gateway.engine.market.tape import SECOND_US
from gateway.engine.orders import lifecycle, risk
from gateway.engine.phases import transitions
from gateway.engine.state import DIGEST_MASK, State
from gateway.engine.stored import ResultImage, RoundImage, RoundsImage
from gateway.engine.valuation import marking
from gateway.engine.wire import words
from protocol.values import MAX_INTEGER

KEPT_ROUNDS: Final = 100
MAX_CLOCK_S: Final = 366 * 24 * 3600


def set_clock(state: State, seconds: int | None) -> None:
    if seconds is None:
        state.rounds.closes = 0
        return
    if not 1 <= seconds <= MAX_CLOCK_S:
        raise Refused("bad_value", "the round clock runs for from 1 s to a year")
    state.rounds.closes = min(int(state.now) + seconds * int(SECOND_US), MAX_INTEGER)
    state.due_at(state.rounds.closes)


def follow_clock(state: State) -> None:
    if state.rounds.closes > int(state.now):
        state.due_at(state.rounds.closes)
    elif state.rounds.closes:
        state.rounds.closes = 0
        for market in state.markets.values():
            if market.phase != "closed":
                transitions.change(state, market, "close", NO_PRICE)
            marking.settle(state, market)


def start_first(state: State) -> None:
    state.rounds = RoundsImage(started=int(state.now), first_started=int(state.now))


def start_next(state: State) -> None:
    for market in state.markets.values():
        marking.settle(state, market)
    _record(state)
    for account in state.accounts.values():
        lifecycle.cancel_each(state, account.open_orders(), words.reason("new_round"))
        if account.fills:
            reports.done(state, account, 0)  # Its balances change with no fill to say so.
        _restore_deposits(state, account)
    ledger.drop_prices(state)
    for market in state.markets.values():
        market.marks = _fresh_marks(market.marks)
    rounds = state.rounds
    rounds.number += 1
    rounds.started, rounds.closes = int(state.now), 0
    rounds.first_trade_id = int(state.last_trade_id) + 1


def assume_deposits(account: Account) -> None:
    """For an account from release 1.0, which kept no deposits. Once it has traded, only their
    value is known, so that stands in as cash."""
    positions = account.positions.values()
    account.deposits = {each.asset.name: each.total for each in positions if each.total}
    if account.fills:
        spent = sum([each.cost - each.realised for each in positions]) + account.fees
        account.deposits = {account.cash.asset.name: account.cash.total + spent}


def _record(state: State) -> None:
    results: list[ResultImage] = []
    for account in standings.players(state):
        profit = ledger.profit(account)
        account.past_profit += profit
        account.past_fills += int(account.fills)
        account.has_played = True
        state.note(profit % int(DIGEST_MASK), account.fills)
        held = standings.positions(state, account)
        results.append(ResultImage(account.name, str(profit), account.fills, held))
    ended = standings.current_round(state)
    ended.ended, ended.closes = int(state.now), None
    state.rounds.past = [*state.rounds.past, RoundImage(ended, results)][-KEPT_ROUNDS:]


def _restore_deposits(state: State, account: Account) -> None:
    """A funded account that has withdrawn its winnings does not start in debt."""
    for position in account.positions.values():
        position.total = position.cost = position.realised = position.unpriced_gain = 0
    for name, amount in account.deposits.items():
        account.position(state.assets[name]).total = max(amount, 0) if account.funded else amount
    account.fees = 0
    account.fills = 0
    risk.recount(state, account)


def _fresh_marks(old: Marks) -> Marks:
    """The collar starts where the operator last put it, unless the house's market goes on."""
    marks = Marks()
    marks.house, marks.last_reference = old.house, old.last_reference
    marks.reference = old.reference or old.real
    if old.last_reference != NO_PRICE and old.house == NO_PRICE:
        marks.reference = old.last_reference
    return marks
