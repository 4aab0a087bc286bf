"""What a venue keeps for its rounds and standings. Trading knows nothing of it."""

from gateway.engine.state import State
from gateway.engine.stored import RoundsImage


class PastScore:
    """An account's results in the earlier rounds in which it was ranked, added up."""

    def __init__(self, profit: int, fills: int) -> None:
        self.profit = profit
        self.fills = fills


class Competition:
    def __init__(self, state: State) -> None:
        self.state = state
        self.rounds = RoundsImage()
        self.past_scores: dict[str, PastScore] = {}  # By account.
        self.leaderboard_visible = True
