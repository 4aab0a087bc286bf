"""What the journal and its snapshots store. Add fields only at the end, with defaults."""

from typing import Final

from msgspec import field

from gateway.engine import EngineImage, Stored
from gateway.venue.edge_sessions import EdgeSession
from protocol.commands import AnyCommand

# Where an entry comes from, which says what its payload is.
NUMBERED: Final = 0  # An array of commands, often the very bytes of the client's frame.
ONE_OFF: Final = 1  # A `Once`.
EVENT: Final = 2  # An `Event`.

Entry = tuple[str, int, bytes]
"""Account, origin and payload."""


class Record(Stored):
    """One batch. With no entries it only moves the time on."""

    number: int
    epoch: int  # How many times a writer has started.
    previous: bytes  # The hash of the record before.
    time: int
    digest: int  # Of the batch's outcome.
    entries: list[Entry]


class Event(Stored):
    """A change that no client spelled out."""


class Create(Event, tag=1):
    currency: str
    cash_decimals: int


class Start(Event, tag=2):
    """A writer takes charge, and every earlier connection is gone."""

    history: str
    rules: int = 1  # The version by which commands run from here on.


class Settings(Event, tag=3):
    """The settings that decide what a command does."""

    open: bool
    max_accounts: int
    max_account_orders: int
    max_open_orders: int


class Administer(Event, tag=4):
    """Operator's commands from the gateway itself. A configuration's `key` remembers its last."""

    commands: list[AnyCommand]
    key: str = ""
    forget: bool = False


class SetCalendar(Event, tag=5):
    day: str
    phase: str


class Connect(Event, tag=6):
    """A trading connection begins."""

    instance: str
    cancel_on_disconnect: bool


class Disconnect(Event, tag=7):
    """A trading connection that asked for cancel-on-disconnect has ended."""


class Malformed(Event, tag=8):
    """The account's next numbered command was unreadable, and is rejected."""

    problem: str


class SetTimeBack(Event, tag=9):
    """The operator has undone a step of the clock into the future."""

    time: int


class Note(Event, tag=13):
    """What an edge needs to know of the commands that it has just run."""

    next_in: int
    notes: bytes  # A map from the sequence of each direct answer to its command's note.


class Save(Event, tag=14):
    """An edge's changes to its session."""

    request: bytes  # A `SaveSession`.


class SetDeposits(Event, tag=16):
    """What an account had been given before the upgrade from release 1.0, by asset."""

    account: str
    deposits: dict[str, str]


AnyEvent = (
    Create
    | Start
    | Settings
    | Administer
    | SetCalendar
    | Connect
    | Disconnect
    | Malformed
    | SetTimeBack
    | SetDeposits
    | Note
    | Save
)


class VenueImage(Stored):
    """All that the state hash covers."""

    number: int
    epoch: int
    hash: bytes
    open: bool
    histories: dict[str, int]
    logins: dict[str, Connect]
    outcomes: dict[str, dict[str, tuple[bytes, bytes]]]
    configured: dict[str, AnyCommand]
    engine: EngineImage
    edge_sessions: dict[str, EdgeSession] = field(default_factory=dict)
    last_reset: int = 0


class Snapshot(Stored):
    """The resend buffers stand apart because their length is each gateway's own setting."""

    venue: VenueImage
    resend: dict[str, list[tuple[int, int, bytes]]]
