"""What a worker can be told to run. A job imports its code as it starts, so the core need not."""

from contextlib import AbstractAsyncContextManager
from decimal import Decimal
from typing import ClassVar, Final, Literal
from zoneinfo import ZoneInfo

from msgspec import Struct

from gateway.edges.host import Host, Settings
from gateway.edges.ports.tcp import Port
from gateway.edges.ports.tls import Certificate

OUT_OF_MEMORY: Final = 12  # The status with which a worker then ends.

Running = AbstractAsyncContextManager[None]


class HttpJob(Struct, tag="http"):
    name: ClassVar[str] = "the HTTP edge"
    own_names: list[str]
    deposits: dict[str, Decimal]
    is_shared: bool = False  # Other workers serve the port too.

    def running(self, host: Host, port: Port) -> Running:
        from gateway.edges.binance import binance_routes
        from gateway.edges.http import serving_http

        binance = binance_routes(host, self.deposits)
        return serving_http(host, port, self.own_names, binance, self.is_shared)


class FixJob(Struct, tag="fix"):
    name: ClassVar[str] = "the FIX edge"
    comp_id: str
    reset_on_logon: bool
    time_zone: str

    def running(self, host: Host, port: Port) -> Running:
        from gateway.edges.fix import Acceptor, serving_fix

        acceptor = Acceptor(host, self.comp_id, self.reset_on_logon, ZoneInfo(self.time_zone))
        return serving_fix(acceptor, port)


class HouseJob(Struct, tag="house"):
    name: ClassVar[str] = "the house"
    seed: str
    prices: dict[str, float]
    volatility: float
    traders: dict[str, tuple[Literal["maker", "informed", "noise", "momentum"], float]]
    valuer: str  # The account that tells the venue what to settle at.
    tokens: dict[str, str]  # By account.
    past_us: int  # How much of a new venue's age is made up.

    def running(self, host: Host, port: Port) -> Running:
        from gateway.workers.house import house_trading

        return house_trading(host, self)


Job = HttpJob | FixJob | HouseJob


class Assignment(Struct):
    """The first frame that a worker reads. It holds secrets, which a command line would show."""

    job: Job
    settings: Settings
    listeners: list[int]  # The descriptors that it inherits.
    certificate: Certificate | None
