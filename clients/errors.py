"""How the SDK says that something did not happen."""

from typing import Final, Self, get_args

from protocol import codes


class TickgateError(Exception):
    """`code` is for programs and `text` for people."""

    _advice = ""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(code, text)
        self.code = code
        self.text = text

    def __str__(self) -> str:
        return self.text

    def advising(self, advice: str) -> Self:
        """End the text with what a Python program can do about it."""
        if advice:
            self._advice = f": {advice}"
            self.text += self._advice
        return self

    @property
    def problem(self) -> str:
        """The text without that advice, for people who use no Python."""
        return self.text.removesuffix(self._advice)


class Rejection(TickgateError):
    """A command or query was refused and changed nothing. The client carries on."""


class InvalidOrder(Rejection):
    """A symbol, number or combination of terms that the venue never takes."""


class UnknownOrder(Rejection):
    """The account has no such open order. It may just have filled."""


class WouldTrade(Rejection):
    """A post-only order would have traded."""


class WrongPhase(Rejection):
    """The instrument is halted, closed or in a call."""


class InsufficientFunds(Rejection):
    pass


class LimitExceeded(Rejection):
    """A risk limit, or a bound on how many orders may be open."""


class Forbidden(Rejection):
    """The account's role or suspension does not allow it."""


class AnswerLost(TickgateError):
    """The command ran once, but its answer was among the reports that a `Resync` replaced."""


class NotSent(TickgateError):
    """The command's deadline passed before it could be sent. It did not run, and never will."""


class Disconnected(TickgateError):
    """The client has stopped for good. Commands that had no answer yet may or may not have run."""


class Unreachable(Disconnected):
    pass


class LoginRefused(Disconnected):
    pass


class TakenOver(Disconnected):
    """Another connection has logged in to trade as this account."""


class HistoryLost(Disconnected):
    """The venue lacks something that this client has seen."""


_REJECTIONS: Final[dict[type[Rejection], tuple[codes.RejectionCode, ...]]] = {
    InvalidOrder: get_args(codes.InvalidCode),
    UnknownOrder: ("unknown_order",),
    WouldTrade: ("would_trade",),
    WrongPhase: get_args(codes.PhaseCode),
    InsufficientFunds: ("insufficient_funds",),
    LimitExceeded: get_args(codes.LimitCode),
    Forbidden: get_args(codes.AccessCode),
}
_GOODBYES: Final[dict[type[Disconnected], tuple[codes.GoodbyeCode, ...]]] = {
    LoginRefused: get_args(codes.LoginCode),
    TakenOver: ("taken_over",),
    HistoryLost: ("history_lost",),
}


def rejection(code: str, text: str) -> Rejection:
    kinds = (kind for kind, known in _REJECTIONS.items() if code in known)
    return next(kinds, Rejection)(code, text)


def disconnection(code: str, text: str) -> Disconnected:
    kinds = (kind for kind, known in _GOODBYES.items() if code in known)
    return next(kinds, Disconnected)(code, text)
