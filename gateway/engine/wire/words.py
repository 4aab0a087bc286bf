"""The words that an order carries, as small numbers, each with its text and its MessagePack."""

from typing import Final, get_args

from mypy_extensions import u8

from gateway.engine.wire.packing import pack
from protocol.codes import CancelReason, OrderState
from protocol.values import TimeInForce


class Vocabulary:
    def __init__(self, texts: tuple[str, ...]) -> None:
        self.texts = texts
        self.packed = [pack(text) for text in texts]

    def code(self, text: str) -> u8:
        return self.texts.index(text)

    def text(self, code: u8) -> str:
        return self.texts[int(code)]


TIMES_IN_FORCE: Final = Vocabulary(get_args(TimeInForce))
GTC: Final = 0
IOC: Final = 1
FOK: Final = 2
DAY: Final = 3

STATES: Final = Vocabulary(get_args(OrderState))
WAITING: Final = 0
ACCEPTED: Final = 1
REPLACED: Final = 2
PARTLY_FILLED: Final = 3
FILLED: Final = 4
CANCELLED: Final = 5

REASONS: Final = Vocabulary(("", *get_args(CancelReason)))


def reason(text: CancelReason) -> u8:
    return REASONS.code(text)


REQUESTED: Final = reason("requested")
UNFILLED: Final = reason("unfilled")
KILLED: Final = reason("killed")
SELF_TRADE: Final = reason("self_trade")
EXPIRED: Final = reason("expired")
OCO: Final = reason("oco")
