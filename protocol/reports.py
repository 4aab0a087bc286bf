"""Reports tell an account what became of its commands and orders."""

from typing import Final

from protocol.commands import StatedTerms
from protocol.values import Outbound, Side

REPORT_TAGS: Final = range(64, 80)
"""Every report, present or future, has one of these tags and its `sequence` at index 1."""


class Report(Outbound):
    """`sequence` counts the account's reports from 1 without gaps."""

    sequence: int
    time: int


class Answer(Report):
    """A report that can be a command's direct answer.

    `command` is that command's number, or 0 when no numbered command asked for this. The next
    `follows` reports of the account are the rest of what the command did at once.
    """

    command: int
    follows: int


class Accepted(Answer, tag=64):
    order_id: int
    client_id: str
    symbol: str
    side: Side
    quantity: int
    price: int | None
    tif: str = "gtc"
    terms: StatedTerms | None = None
    linked: int | None = None  # The other order of a one-cancels-other pair.


class Cancelled(Answer, tag=65):
    """`reason` is requested, unfilled, killed, self_trade, expired, disconnected, suspended,
    insufficient_funds or risk_limit."""

    order_id: int
    client_id: str
    symbol: str
    quantity: int  # What was still open.
    reason: str


class Replaced(Answer, tag=66):
    """The order was modified, or shrunk by self-trade prevention."""

    order_id: int
    client_id: str
    symbol: str
    quantity: int  # What is open now.
    price: int | None
    state: str = "replaced"  # A stop stays waiting, and self-trade prevention changes no state.


class Rejected(Answer, tag=67):
    """The command changed nothing. `code` is for programs and `text` for people."""

    code: str
    text: str


class Done(Answer, tag=68):
    pass


class PhaseChanged(Answer, tag=69):
    """`quantity` is what an uncross traded at `price`, or 0."""

    symbol: str
    phase: str
    price: int | None
    quantity: int


class Fill(Report, tag=70):
    """One side of a trade. `liquidity` is maker, taker or auction."""

    order_id: int
    client_id: str
    symbol: str
    side: Side
    trade_id: int
    other_order_id: int
    price: int
    quantity: int
    liquidity: str
    filled: int
    open: int
    fee: str


class Triggered(Report, tag=71):
    """A stop order fired and now enters the market."""

    order_id: int
    client_id: str
    symbol: str


AnyReport = Accepted | Cancelled | Replaced | Rejected | Done | PhaseChanged | Fill | Triggered
