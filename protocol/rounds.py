"""Requests about a competition's rounds, and their replies. A venue starts in round 1."""

from protocol.replies import Reply
from protocol.requests import Count, Name, Request
from protocol.values import Outbound


class GetRounds(Request, tag=55):
    """The latest rounds, the current one last."""

    limit: Count = 1000


class GetRoundPositions(Request, tag=56):
    """What an account held when a round ended. Only an operator may name another account."""

    round: Count = 0  # The current one, so far.
    account: Name = ""


class Mark(Outbound):
    """The price at which an instrument's positions are valued."""

    symbol: str
    price: int


class Round(Outbound):
    number: int
    started: int
    ended: int | None
    closes: int | None  # When the round clock runs out.
    first_trade_id: int
    marks: list[Mark]


class RoundPosition(Outbound):
    asset: str
    quantity: str


class RoundList(Reply, tag=103):
    first_started: int  # Of round 1, even if it is too old to be listed.
    rounds: list[Round]


class RoundPositions(Reply, tag=104):
    last_trade_id: int  # The positions include every trade up to this.
    positions: list[RoundPosition]


AnyRoundRequest = GetRounds | GetRoundPositions
AnyRoundReply = RoundList | RoundPositions
