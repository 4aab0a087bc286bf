"""The rankings and the rounds, as the protocol's records."""

from gateway.engine.accounts.account import Account
from gateway.engine.book.order import NO_PRICE
from gateway.engine.competition.competition import Competition, PastScore
from gateway.engine.errors import Refused
from gateway.engine.state import State
from gateway.engine.stored import RoundImage
from protocol.records import Standing
from protocol.requests import GetLeaderboard
from protocol.rounds import Mark, Round, RoundPosition, RoundPositions

Score = tuple[int, str, int]
"""Loss, account and fills, so that the best sorts first."""


def players(state: State) -> list[Account]:
    """The accounts that have traded or hold anything in this round, but for the house's."""
    return [each for each in state.accounts.values() if _takes_part(each) and not each.is_house]


def leaderboard(competition: Competition, request: GetLeaderboard) -> list[Standing]:
    state = competition.state
    standings: list[Standing] = []
    rank, last_loss = 0, 0
    for loss, name, fills in sorted(_scores(competition, request))[: request.limit]:
        if rank == 0 or loss != last_loss:
            rank, last_loss = len(standings) + 1, loss
        label = state.accounts[name].label
        standings.append(Standing(name, state.money(-loss), fills, rank, label))
    return standings


def current_round(competition: Competition) -> Round:
    state, rounds = competition.state, competition.rounds
    marks = [
        Mark(symbol, market.marks.price())
        for symbol, market in state.markets.items()
        if market.marks.price() != NO_PRICE
    ]
    closes = rounds.closes or None
    return Round(rounds.number, rounds.started, None, closes, rounds.first_trade_id, marks)


def latest_rounds(competition: Competition, limit: int) -> list[Round]:
    rounds = [*[each.round for each in competition.rounds.past], current_round(competition)]
    return rounds[max(0, len(rounds) - limit) :]


def positions(state: State, account: Account) -> list[RoundPosition]:
    held = [account.positions[name] for name in sorted(account.positions)]
    return [
        RoundPosition(each.asset.name, each.asset.text(each.total, state.cash_decimals))
        for each in held
        if each.total and each is not account.cash
    ]


def round_positions(
    competition: Competition, account: Account, request: int, number: int
) -> RoundPositions:
    state = competition.state
    past = _past_round(competition, number)
    if past is None:
        return RoundPositions(request, True, state.last_trade_id, positions(state, account))
    following = _past_round(competition, number + 1)
    end = competition.rounds.first_trade_id if following is None else following.round.first_trade_id
    held = [each.positions for each in past.results if each.account == account.name]
    return RoundPositions(request, True, end - 1, held[0] if held else [])


def _scores(competition: Competition, request: GetLeaderboard) -> list[Score]:
    state = competition.state
    if request.overall:
        if request.round:
            raise Refused("bad_value", "ask for one round or for the overall ranking, not both")
        return _overall_scores(competition)
    past = _past_round(competition, request.round)
    if past is None:
        return [(-each.profit(), each.name, int(each.fills)) for each in players(state)]
    results = [each for each in past.results if not state.accounts[each.account].is_house]
    return [(-int(each.profit), each.account, each.fills) for each in results]


def _overall_scores(competition: Competition) -> list[Score]:
    scores: list[Score] = []
    for account in competition.state.accounts.values():
        past = competition.past_scores.get(account.name)
        if (past is not None or _takes_part(account)) and not account.is_house:
            past = past or PastScore(0, 0)
            fills = int(account.fills) + past.fills
            scores.append((-account.profit() - past.profit, account.name, fills))
    return scores


def _past_round(competition: Competition, number: int) -> RoundImage | None:
    """None for the current one."""
    rounds = competition.rounds
    if number in (0, rounds.number):
        return None
    oldest = rounds.number - len(rounds.past)
    if not oldest <= number < rounds.number:
        text = f"there is no round {number}: the venue has rounds {oldest} to {rounds.number}"
        raise Refused("bad_value", text)
    return rounds.past[number - oldest]


def _takes_part(account: Account) -> bool:
    return account.fills > 0 or any(position.total for position in account.positions.values())
