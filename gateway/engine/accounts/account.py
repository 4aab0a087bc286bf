"""An account: its orders, its numbered reports and its positions."""

from typing import Final

from librt.vecs import append, vec
from mypy_extensions import i32, i64

from gateway import work
from gateway.engine.accounts.client_ids import ClientIds
from gateway.engine.accounts.positions import Position
from gateway.engine.book.order import Order, oldest_first
from gateway.engine.market.asset import Asset
from gateway.engine.market.market import Market
from gateway.engine.wire.buffer import ReportBuffer
from gateway.engine.wire.packing import has_text

REMEMBERED_ORDERS: Final = 100  # Finished orders that can still be looked up.


class RiskLimit:
    def __init__(self, name: str, kind: i64, most: int) -> None:
        self.name = name
        self.kind = kind
        self.most = most


class Exposure:
    """The two positions that an account's trades in one instrument move, and its limits there."""

    def __init__(self, market: Market, base: Position, quote: Position) -> None:
        self.market = market
        self.base = base
        self.quote = quote
        self.limits: list[RiskLimit] | None = None  # Worked out when first needed.


class Account:
    def __init__(self, name: str, currency: Asset) -> None:
        self.name = name
        self.role = "trader"
        self.is_read_only = False
        self.token_hash = ""
        self.funded = False
        self.suspended = False
        self.guarded = False  # Funded or under a risk limit. Other accounts skip all those checks.
        self.is_house = False
        self.may_self_trade = True
        self.label = ""
        self.deposits: dict[str, int] = {}  # Less withdrawals, by asset.
        self.reports = ReportBuffer()
        self.order_count: i64 = 0
        self.client_ids = ClientIds()
        self.fees = 0
        self.fills: i64 = 0
        self.cash = Position(currency)
        self.positions = {currency.name: self.cash}
        self.exposures: dict[str, Exposure] = {}
        self._latest_exposure: Exposure | None = None
        self._slots = vec[Order | None]()  # The open orders, unsorted. Each knows its slot.
        self._vacant = vec[i32]()  # Its first entries are the numbers of the empty slots.
        self._finished = vec[Order | None](
            [None] * REMEMBERED_ORDERS
        )  # A ring of the last to finish.
        self._cancelled = vec[i64]([0] * REMEMBERED_ORDERS)  # Beside it, to keep an `Order` small.
        self._oldest: i64 = 0

    def set_role(self, role: str) -> None:
        self.role = role
        self.is_read_only = role == "read-only"

    def limit_owners(self) -> list[str]:
        """List whose risk limits bind this account. The limits for everyone spare the house."""
        return [self.name] if self.is_house else ["", self.name]

    def position(self, asset: Asset) -> Position:
        position = self.positions.get(asset.name)
        if position is None:
            position = self.positions[asset.name] = Position(asset)
        return position

    def profit(self) -> int:
        """Return the realised and unrealised profit, less fees, in the venue's currency."""
        return (
            sum([each.realised + each.unrealised() for each in self.positions.values()]) - self.fees
        )

    def exposure(self, market: Market) -> Exposure:
        """Find or make the account's exposure. The last one is kept, which saves a look-up."""
        exposure = self._latest_exposure
        if exposure is None or exposure.market is not market:
            exposure = self.exposures.get(market.symbol)
            if exposure is None:
                exposure = Exposure(market, self.position(market.base), self.position(market.quote))
                self.exposures[market.symbol] = exposure
            self._latest_exposure = exposure
        return exposure

    def add_order(self, order: Order) -> None:
        vacancies = len(self._slots) - self.order_count
        if vacancies:
            order.slot = self._vacant[vacancies - 1]
            self._slots[i64(order.slot)] = order
        else:
            order.slot = i32(self.order_count)
            self._slots = append(self._slots, order)
        self.order_count += 1
        if has_text(order.client_id):
            self.client_ids.add(order)

    def remove_order(self, order: Order) -> None:
        if has_text(order.client_id):
            self.client_ids.remove(order)
        vacancies = len(self._slots) - self.order_count
        if vacancies == len(self._vacant):
            self._vacant = append(self._vacant, 0)
        self._vacant[vacancies] = order.slot
        self._slots[i64(order.slot)] = None
        self.order_count -= 1
        if self.order_count == 0 and len(self._slots) > REMEMBERED_ORDERS:
            self._slots, self._vacant = vec[Order | None](), vec[i32]()
            self.client_ids = ClientIds()

    def named_order(self, client_id: bytes) -> Order | None:
        """Find the open order that has this packed client id."""
        return self.client_ids.find(client_id, self._slots)

    def open_orders(self) -> list[Order]:
        """List the open orders, oldest first."""
        return oldest_first([order for order in self._slots if order is not None])

    def listing_work(self) -> i64:
        """Return the work of calling `open_orders`."""
        return (
            self.order_count // work.LISTED_PER_UNIT + len(self._slots) // work.ORDER_SLOTS_PER_UNIT
        )

    def remember(self, order: Order, cancelled: i64) -> None:
        """Keep a finished order, and how much of it was cancelled."""
        order.slot = i32(self._oldest)
        self._finished[self._oldest] = order
        self._cancelled[self._oldest] = cancelled
        self._oldest = (self._oldest + 1) % REMEMBERED_ORDERS

    def cancelled_quantity(self, order: Order) -> i64:
        """Return how much of an order was cancelled, or 0 if an older release did not keep it."""
        return 0 if order.open else self._cancelled[i64(order.slot)]

    def forget_cancelled_quantities(self) -> None:
        self._cancelled = vec[i64]([0] * REMEMBERED_ORDERS)

    def finished_orders(self) -> list[Order]:
        """List the remembered orders, oldest first."""
        ring = [*self._finished[self._oldest :], *self._finished[: self._oldest]]
        return [order for order in ring if order is not None]

    def dismantle(self) -> None:
        self._slots = self._finished = vec[Order | None]()
