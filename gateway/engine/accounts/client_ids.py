"""An account's open orders by client id, in a hash table of machine words.

It is faster than a `dict` by enough to show through TCP, as `docs/performance.md` says.
"""

from typing import Final

from librt.strings import read_u32_le
from librt.vecs import vec
from mypy_extensions import i64

from gateway.engine.book.order import Order

_FIRST_ENTRIES: Final = 8
_SLOT_BITS: Final = 24  # Enough for `MAX_OPEN_ORDERS`.
_SLOT_MASK: Final = 2**24 - 1
_PRIME: Final = 2**31 - 1

# One for each byte of the longest packed id. Python salts its hashes anew in each process, so no
# client can choose ids that collide. No outcome depends on them.
_WEIGHTS: Final = vec[i64]([hash(f"weight {place}") % 2**24 for place in range(260)])


class ClientIds:
    """An entry is an id's hash above its order's slot, or 0. It lies where its hash points, or
    in the first free place after that."""

    def __init__(self) -> None:
        self._entries = vec[i64]([0] * _FIRST_ENTRIES)
        self._mask: i64 = _FIRST_ENTRIES - 1
        self._count: i64 = 0

    def find(self, client_id: bytes, slots: vec[Order | None]) -> Order | None:
        wanted = _hash(client_id)
        place = wanted & self._mask
        while entry := self._entries[place]:
            if entry >> _SLOT_BITS == wanted:
                order = slots[entry & _SLOT_MASK]
                if order is not None and order.client_id == client_id:
                    return order
            place = (place + 1) & self._mask
        return None

    def add(self, order: Order) -> None:
        self._count += 1
        if 2 * self._count > self._mask:
            self._grow()
        self._insert(_entry(order))

    def remove(self, order: Order) -> None:
        """Remove an order's entry. Later entries move up, so that no search stops at the gap."""
        self._count -= 1
        mask, removed = self._mask, _entry(order)
        gap = (removed >> _SLOT_BITS) & mask
        while self._entries[gap] != removed:
            gap = (gap + 1) & mask
        place = (gap + 1) & mask
        while entry := self._entries[place]:
            if (place - (entry >> _SLOT_BITS)) & mask >= (place - gap) & mask:
                self._entries[gap] = entry
                gap = place
            place = (place + 1) & mask
        self._entries[gap] = 0

    def _insert(self, entry: i64) -> None:
        place = (entry >> _SLOT_BITS) & self._mask
        while self._entries[place]:
            place = (place + 1) & self._mask
        self._entries[place] = entry

    def _grow(self) -> None:
        old = self._entries
        self._entries = vec[i64]([0] * (2 * len(old)))
        self._mask = len(self._entries) - 1
        for entry in old:
            if entry:
                self._insert(entry)


def _entry(order: Order) -> i64:
    return _hash(order.client_id) << _SLOT_BITS | i64(order.slot)


def _hash(packed: bytes) -> i64:
    """Hash a packed client id. The result is never 0, which marks a free entry."""
    total: i64 = 0
    at: i64 = 0
    length: i64 = len(packed)
    while at + 4 <= length:
        total += i64(read_u32_le(packed, at)) * _WEIGHTS[at]
        at += 4
    while at < length:
        total += i64(packed[at]) * _WEIGHTS[at]
        at += 1
    total %= _PRIME
    return (total ^ (total >> 15)) + 1
