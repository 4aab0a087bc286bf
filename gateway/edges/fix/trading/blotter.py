"""An account's orders as its FIX session has reported them, and the ClOrdIDs that name them."""

from collections import OrderedDict
from collections.abc import Iterable, Mapping
from typing import Final, cast

from msgspec.msgpack import Decoder

from gateway.edges.fix.session.framing import escape
from protocol.codec import encode
from protocol.edge_sessions import RowKey
from protocol.records import Instrument, OrderInfo
from protocol.reports import Accepted
from protocol.tracker import OrderReport, TrackedOrder

REMEMBERED_ORDERS: Final = 1000  # That have finished.
REMEMBERED_NAMES: Final = 10_000  # Besides the present ClOrdID of each open order.
_ROW_OVERHEAD_BYTES: Final = 16

_decode_order: Final = Decoder(tuple[Accepted | None, OrderInfo | None, int, str, str, str]).decode
_decode_name: Final = Decoder(tuple[int, int]).decode


class FixOrder(TrackedOrder):
    def __init__(self, instrument: Instrument, start: Accepted | OrderInfo) -> None:
        super().__init__(instrument, start)
        self.name = escape(start.client_id)  # The last ClOrdID of its chain.
        self.fix_side = "1" if start.side == "buy" else "2"
        self.account = ""  # Tag 1, which is only echoed.
        self.is_plain = start.terms is None
        self.total = self.open + self.filled  # OrderQty, which a cancel leaves as it was.

    def advance(self, report: OrderReport) -> None:
        self.apply(report)
        if self.state != "cancelled":
            self.total = self.open + self.filled


class Blotter:
    """Every change is also put in `changes`, as a row for the venue to store."""

    def __init__(self, instruments: Mapping[str, Instrument], resets: int) -> None:
        self.resets = resets  # A ClOrdID from before the last reset may be used again.
        self.open: dict[int, FixOrder] = {}
        self.changes: dict[RowKey, bytes | None] = {}
        self.changed_bytes = 0
        self._instruments = instruments
        self._finished: OrderedDict[int, FixOrder] = OrderedDict()
        self._open_names: dict[str, FixOrder] = {}
        self._names: OrderedDict[str, tuple[int, int]] = OrderedDict()  # Order id or 0, and resets.

    def restore(self, rows: Iterable[tuple[RowKey, bytes]]) -> None:
        for key, row in rows:
            if isinstance(key, str):
                self._names[key] = _decode_name(row)
            else:
                accepted, info, total, *texts = _decode_order(row)
                order = self.start(cast(Accepted | OrderInfo, accepted or info))
                order.total = total
                order.name, order.fix_side, order.account = texts
                self._file(order)

    def start(self, start: Accepted | OrderInfo) -> FixOrder:
        """An order that counts once it is given to `record`."""
        return FixOrder(self._instruments[start.symbol], start)

    def by_id(self, order_id: int) -> FixOrder | None:
        return self.open.get(order_id) or self._finished.get(order_id)

    def by_name(self, name: str) -> FixOrder | None:
        """By any ClOrdID of its chain."""
        return self._open_names.get(name) or self.by_id(self._names.get(name, (0, 0))[0])

    def is_taken(self, name: str) -> bool:
        """Whether it names an open order, or has named any since the last reset."""
        order_id, resets = self._names.get(name, (0, 0))
        return name in self._open_names or (order_id != 0 and resets == self.resets)

    def was_answered(self, name: str) -> bool:
        """As `is_taken`, but also if its request named no order or was rejected."""
        return name in self._open_names or self._names.get(name, (0, -1))[1] == self.resets

    def remember(self, name: str, order_id: int) -> None:
        self._names.pop(name, None)
        self._names[name] = entry = order_id, self.resets
        self._change(name, encode(entry))
        if len(self._names) > REMEMBERED_NAMES:
            self._change(self._names.popitem(last=False)[0], None)

    def rename(self, order: FixOrder, name: str) -> None:
        self._unlist(order)
        if order.name:
            self.remember(order.name, order.order_id)
        order.name = name

    def record(self, order: FixOrder, accepted: Accepted | None = None) -> None:
        """After any change to it. A new order is stored as its report, which takes less work."""
        self._file(order)
        info = None if accepted else order.info()
        row = accepted, info, order.total, order.name, order.fix_side, order.account
        self._change(order.order_id, encode(row))
        if info is not None and order.finished and order.name:
            self.remember(order.name, order.order_id)
        if len(self._finished) > REMEMBERED_ORDERS:
            self._change(self._finished.popitem(last=False)[0], None)

    def forget(self, order: FixOrder) -> None:
        """An open order whose end was missed."""
        self._unlist(order)
        del self.open[order.order_id]
        self._change(order.order_id, None)

    def take_changes(self) -> list[tuple[RowKey, bytes | None]]:
        changes, self.changes, self.changed_bytes = self.changes, {}, 0
        return list(changes.items())

    def _file(self, order: FixOrder) -> None:
        if order.finished:
            self._unlist(order)
            self.open.pop(order.order_id, None)
            self._finished[order.order_id] = order
        else:
            self.open[order.order_id] = order
            if order.name:
                self._open_names[order.name] = order

    def _unlist(self, order: FixOrder) -> None:
        if self._open_names.get(order.name) is order:
            del self._open_names[order.name]

    def _change(self, key: RowKey, row: bytes | None) -> None:
        self.changes.pop(key, None)  # The order of the rows says which are the oldest.
        self.changes[key] = row
        key_bytes = 2 * len(key) if isinstance(key, str) else 0
        self.changed_bytes += _ROW_OVERHEAD_BYTES + key_bytes + (len(row) if row else 0)
