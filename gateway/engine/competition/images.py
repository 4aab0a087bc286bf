"""This package's part of a snapshot. Each image is None while a 1.0 snapshot would say the same."""

from msgspec.structs import replace

from gateway.engine.accounts.account import Account
from gateway.engine.competition.competition import Competition, PastScore
from gateway.engine.market.market import Market
from gateway.engine.stored import MarksImage, PlayerImage, RoundsImage


def capture_marks(market: Market) -> MarksImage | None:
    marks = market.marks
    image = MarksImage(
        marks.last_trade,
        marks.lone_trader,
        marks.reference,
        marks.last_reference,
        marks.shown,
        marks.hidden,
        marks.house,
        marks.settled,
    )
    return None if image == MarksImage(market.last_price) else image


def restore_marks(market: Market, stored: MarksImage | None) -> None:
    marks, image = market.marks, stored or MarksImage(market.last_price)
    marks.last_trade, marks.lone_trader = image.real, image.lone_trader
    marks.reference, marks.last_reference = image.reference, image.last_reference
    marks.shown, marks.hidden, marks.house = image.shown, image.hidden, image.house
    marks.settled = image.settled
    marks.update()


def capture_player(competition: Competition, account: Account) -> PlayerImage | None:
    if not competition.state.rules.has_fair_marks:
        return None
    score = competition.past_scores.get(account.name)
    past = (False, "0", 0) if score is None else (True, str(score.profit), score.fills)
    return PlayerImage(account.label, account.is_house, deposits(account), *past)


def restore_player(competition: Competition, account: Account, image: PlayerImage | None) -> None:
    if image is not None:
        account.label, account.is_house = image.label, image.is_house
        restore_deposits(account, image.deposits)
        if image.has_played:
            score = PastScore(int(image.past_profit), image.past_fills)
            competition.past_scores[account.name] = score


def deposits(account: Account) -> dict[str, str]:
    return {name: str(amount) for name, amount in sorted(account.deposits.items())}


def restore_deposits(account: Account, stored: dict[str, str]) -> None:
    account.deposits = {name: int(amount) for name, amount in stored.items()}


def capture_rounds(competition: Competition) -> RoundsImage | None:
    state = competition.state
    if not state.rules.has_fair_marks:
        return None
    return replace(competition.rounds, self_trades=state.allows_self_trades)


def restore_rounds(competition: Competition, image: RoundsImage | None) -> None:
    competition.rounds = RoundsImage() if image is None else replace(image)
    competition.state.allows_self_trades = competition.rounds.self_trades
