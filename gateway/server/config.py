"""What the configuration file can say. `config_file` reads it into these."""

import datetime
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from gateway.journal.file.files import RETAIN_BYTES, SNAPSHOT_COMMANDS
from gateway.limits import MAX_EDGE_WORKERS, Count, Limits
from gateway.server.schedule import WEEKDAYS, Phase, Weekday
from protocol.requests import Token
from protocol.values import DEFAULT_HOST, DEFAULT_PORT, Allocation, LimitName, Role

Port = Annotated[int, Meta(ge=0, le=65535)]
Decimals = Annotated[int, Meta(ge=0, le=18)]
Risk = dict[LimitName, Decimal]


class ConfigError(Exception):
    """The gateway cannot start as configured. The message names the key or the flag."""


class Section(Struct, kw_only=True, forbid_unknown_fields=True):
    pass


class VenueConfig(Section):
    open: bool = False  # Any account name logs in, as an operator. Loopback only.
    currency: Annotated[str, Meta(pattern=r"\A[A-Z][A-Z0-9]{0,15}\Z")] = "USD"
    cash_decimals: Decimals = 8
    public_feed: bool = True
    self_trades: bool = True
    time_zone: str = "UTC"


class ServerConfig(Section):
    host: str = DEFAULT_HOST
    port: Port = DEFAULT_PORT
    http: bool = True
    http_port: Port | None = None  # The next after `port`, or any free one if that is 0.
    advertise: str = ""  # The HOST:PORT that followers point traders to.
    tls_certificate: str = ""
    tls_key: str = ""
    edge_workers: Annotated[int, Meta(ge=0, le=MAX_EDGE_WORKERS)] = 1


class FixConfig(Section):
    port: Port | None = None  # With none there is no FIX acceptor.
    comp_id: Annotated[str, Meta(pattern=r"\A[!-~]{1,64}\Z")] = "TICKGATE"
    reset_on_logon: bool = False


class BinanceConfig(Section):
    deposits: dict[str, Decimal] = {}  # For each new account that a key opens on an open venue.


class JournalConfig(Section):
    data: str = "tickgate-data"
    memory: bool = False
    sync: bool = True
    snapshot_commands: Count = SNAPSHOT_COMMANDS
    retain_mb: Annotated[int, Meta(ge=0)] = RETAIN_BYTES // 2**20
    url: str = ""  # Of a stream on NATS, to keep the journal there.
    follow_only: bool = False
    lease_s: Annotated[float, Meta(ge=0.5, le=600)] = 2.0


class HistoryConfig(Section):
    enabled: bool = True
    orders: Count | None = None  # How many are kept. The default depends on where the journal is.
    trades: Count | None = None
    wait_s: Annotated[float, Meta(ge=0.001, le=25)] = 10.0  # Of a query, for history to catch up.


class ScheduleConfig(Section):
    days: Annotated[list[Weekday], Meta(min_length=1)] = field(default_factory=lambda: [*WEEKDAYS])
    phases: dict[datetime.time, Phase] = {}


class InstrumentConfig(Section):
    tick: Decimal = Decimal("0.01")
    lot: Decimal = Decimal(1)
    price_decimals: Decimals | None = None  # As many as the tick is written with, unless given.
    quantity_decimals: Decimals | None = None
    base: str = ""  # By default, an asset named after the symbol,
    quote: str = ""  # traded for the venue's currency.
    allocation: Allocation = "time"
    maker_fee_bps: Decimal = Decimal(0)
    taker_fee_bps: Decimal = Decimal(0)
    breaker_percent: Decimal = Decimal(0)
    breaker_call_s: int = 60
    risk: Risk = {}


class AccountConfig(Section):
    token_hash: str = ""
    token: Token = ""
    role: Role = "trader"
    funded: bool = False
    house: bool = False
    deposits: dict[str, Decimal] = {}  # Made once, when the account is created.
    risk: Risk = {}


class HouseTraderConfig(Section):
    kind: Literal["maker", "informed", "noise", "momentum"] = "noise"
    error_percent: Annotated[float, Meta(ge=0, le=20)] = 0.5  # How well it knows the value.


class HouseConfig(Section):
    seed: int | str = ""
    prices: dict[str, Annotated[float, Meta(ge=1e-12, le=1e12)]] = {}  # Where each value starts.
    volatility_percent: Annotated[float, Meta(ge=0, le=50)] = 3  # A typical hour's move.
    traders: dict[str, HouseTraderConfig] = {}
    past: list[str] = []  # The symbols that a new venue gets made-up trades in.


class DefaultPair(InstrumentConfig):
    """Nobody chose its assets, so it gives way to a stored venue, and to another currency."""


def _default_instruments() -> dict[str, InstrumentConfig]:
    return {
        "DEMO": InstrumentConfig(),
        "BTC-USD": DefaultPair(lot=Decimal("0.0001"), base="BTC", quote="USD"),
        "ETH-USD": DefaultPair(lot=Decimal("0.001"), base="ETH", quote="USD"),
    }


class Config(Section):
    venue: VenueConfig = field(default_factory=VenueConfig)
    server: ServerConfig = field(default_factory=ServerConfig)
    journal: JournalConfig = field(default_factory=JournalConfig)
    history: HistoryConfig = field(default_factory=HistoryConfig)
    limits: Limits = field(default_factory=Limits)
    schedule: ScheduleConfig = field(default_factory=ScheduleConfig)
    risk: Risk = {}
    instruments: dict[str, InstrumentConfig] = field(default_factory=_default_instruments)
    accounts: dict[str, AccountConfig] = {}
    house: HouseConfig = field(default_factory=HouseConfig)
    fix: FixConfig = field(default_factory=FixConfig)
    binance: BinanceConfig = field(default_factory=BinanceConfig)


def open_venue() -> Config:
    """The configuration of a gateway that was given none."""
    return Config(venue=VenueConfig(open=True))
