"""Ending a round, by the clock or by the operator, and starting the next."""

from typing import Final

from gateway.engine import reports
from gateway.engine.accounts.account import Account
from gateway.engine.book.order import NO_PRICE
from gateway.engine.competition import images, standings
from gateway.engine.competition.competition import Competition, PastScore
from gateway.engine.errors import Refused
from gateway.engine.market.marks import Marks
from gateway.engine.market.tape import SECOND_US
from gateway.engine.orders import lifecycle, risk
from gateway.engine.phases import transitions
from gateway.engine.state import DIGEST_MASK, State
from gateway.engine.stored import ResultImage, RoundImage, RoundsImage
from gateway.engine.valuation import marking, pricing
from gateway.engine.wire import words
from protocol.values import MAX_INTEGER

KEPT_ROUNDS: Final = 100
MAX_CLOCK_S: Final = 366 * 24 * 3600


def set_clock(competition: Competition, seconds: int | None) -> None:
    state = competition.state
    if seconds is None:
        competition.rounds.closes = 0
        return
    if not 1 <= seconds <= MAX_CLOCK_S:
        raise Refused("bad_value", "the round clock runs for from 1 s to a year")
    competition.rounds.closes = min(int(state.now) + seconds * int(SECOND_US), MAX_INTEGER)
    state.due_at(competition.rounds.closes)


def follow_clock(competition: Competition) -> None:
    state = competition.state
    if competition.rounds.closes > int(state.now):
        state.due_at(competition.rounds.closes)
    elif competition.rounds.closes:
        competition.rounds.closes = 0
        for market in state.markets.values():
            if market.phase != "closed":
                transitions.change(state, market, "close", NO_PRICE)
            marking.settle(state, market)


def start_first(competition: Competition) -> None:
    now = int(competition.state.now)
    images.restore_rounds(competition, RoundsImage(started=now, first_started=now))


def start_next(competition: Competition) -> None:
    state = competition.state
    for market in state.markets.values():
        marking.settle(state, market)
    _record(competition)
    for account in state.accounts.values():
        lifecycle.cancel_each(state, account.open_orders(), words.reason("new_round"))
        if account.fills:
            reports.done(state, account, 0)  # Its balances change with no fill to say so.
        _restore_deposits(state, account)
    pricing.drop_prices(state)
    for market in state.markets.values():
        market.marks = _fresh_marks(market.marks)
    rounds = competition.rounds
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


def _record(competition: Competition) -> None:
    state = competition.state
    results: list[ResultImage] = []
    for account in standings.players(state):
        profit = account.profit()
        score = competition.past_scores.setdefault(account.name, PastScore(0, 0))
        score.profit += profit
        score.fills += int(account.fills)
        state.add_to_digest(profit % int(DIGEST_MASK), account.fills)
        held = standings.positions(state, account)
        results.append(ResultImage(account.name, str(profit), account.fills, held))
    ended = standings.current_round(competition)
    ended.ended, ended.closes = int(state.now), None
    competition.rounds.past = [*competition.rounds.past, RoundImage(ended, results)][-KEPT_ROUNDS:]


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
    marks.reference = old.reference or old.last_trade
    if old.last_reference != NO_PRICE and old.house == NO_PRICE:
        marks.reference = old.last_reference
    return marks
