"""How a call to NATS fails, and what to say of the cause."""

import re
from collections import deque
from typing import Final

from nats.aio.client import Client
from nats.js.errors import APIError

from gateway.journal.jetstream.location import Location

TOO_MANY_CONSUMERS: Final = 10026
# An append is proposed but neither stored nor dropped, or the cluster is electing its leaders.
_PASSING: Final = (None, 10004, 10008, 10009, 10037, 10118, 10158)
_OUT_OF_STORAGE: Final = (10002, 10023, 10047)
_STORE_FAILED: Final = 10077
_ADVICE: Final = {
    10002: "raise the account's max_file",
    10023: "raise the server's max_file_store",
    10047: "raise the account's max_file or the server's max_file_store",
    TOO_MANY_CONSUMERS: "raise max_consumers, of the stream or of the account",
    10027: "raise the account's max_streams, since a venue takes two",
    10113: "for max_bytes_required, create the stream and the object store yourself",
}
_DENIAL: Final = re.compile(r'permissions violation for (publish|subscription) to "([^"]*)"', re.I)
_REJECTION: Final = re.compile(r"authoriz|authentic|maximum", re.I)
_KEPT_DENIALS: Final = 64


class OutOfSync(Exception):
    """This gateway's state may no longer be the stream's, so it must be rebuilt from there."""


class Fenced(OutOfSync):
    """Another writer got in first."""


class Unavailable(OutOfSync):
    """NATS failed or did not answer, so what was asked of it may have been done or not."""


class Declined(Unavailable):
    """NATS works, but a setting, limit or permission stands in the way."""

    def __init__(self, text: str, code: int | None = None) -> None:
        super().__init__(text)
        self.code = code


class Denied(Declined):
    """The user lacks a permission."""


class Full(Declined):
    """A stream, the account or the server has no room left."""


class Complaints:
    """What a server says outside any answer. A call that it denies simply times out."""

    def __init__(self, location: Location, connection: Client) -> None:
        self.count = 0  # Of denials.
        self.last_error: Exception | None = None
        self._location = location
        self._connection = connection
        self._denials: deque[tuple[int, str]] = deque(maxlen=_KEPT_DENIALS)
        self._lacks_inbox = False

    async def note(self, error: Exception) -> None:
        """What a server said, such as that the password is wrong, outranks a broken socket."""
        if denial := _DENIAL.search(str(error)):
            self.count += 1
            self._denials.append((self.count, denial[2].lower()))
            self._lacks_inbox |= denial[2].upper().startswith("_INBOX.")
        elif _weight(error) >= _weight(self.last_error):
            self.last_error = error

    def denied(self, subject: str, since: int) -> bool:
        """Whether a subject that starts so has been denied since `count` had that value."""
        start = subject.lower()  # nats-py hands on a server's errors in lower case.
        return any(number > since and each.startswith(start) for number, each in self._denials)

    def denial(self, what: str) -> Denied:
        return Denied(f"NATS at {self._location} has a permissions violation: allow {what}")

    def closing(self) -> str:
        return f"NATS at {self._location} has closed the connection: {self._connection.last_error}"

    def explain_dialling(self, error: Exception) -> Unavailable:
        cause = str(self.last_error or error) or "it does not answer"
        kind = Declined if _REJECTION.search(cause) else Unavailable
        return kind(f"cannot connect to NATS at {self._location}: {cause}")

    def explain(self, error: Exception, subjects: tuple[str, ...], since: int) -> Unavailable:
        """For a call that publishes to these subjects, and began when `count` was `since`."""
        nats = f"NATS at {self._location}"
        if isinstance(error, APIError) and error.err_code not in _PASSING:
            code, cause = error.err_code, error.description or ""
            is_full = code in _OUT_OF_STORAGE or (code == _STORE_FAILED and "maximum" in cause)
            advice = _ADVICE.get(code or 0, "raise max_bytes or max_msgs" if is_full else "")
            text = f"{nats} refuses: {cause}" + (f" ({advice})" if advice else "")
            return (Full if is_full else Declined)(text, code)
        if self._connection.is_closed and self._connection.last_error:
            return Declined(self.closing())
        if not self._connection.is_connected:
            if _REJECTION.search(str(self.last_error)):
                return Declined(f"{nats} refuses the connection: {self.last_error}")
            return Unavailable(f"{nats} has no quorum, as none of its servers can be reached")
        if self._lacks_inbox:
            return self.denial("subscribing to _INBOX.>, and restart this gateway")
        for subject in subjects:
            if self.denied(subject, since):
                return self.denial(f"publishing to {subject}{'>' * subject.endswith('.')}")
        if _REJECTION.search(str(error)):
            return Declined(f"{nats} refuses: {error}")
        cause = str(error) or "it does not answer"
        return Unavailable(f"{nats} has no quorum, or no stream leader yet: {cause}")


def _weight(error: Exception | None) -> tuple[bool, bool]:
    return bool(_REJECTION.search(str(error))), not isinstance(error, OSError | None)
