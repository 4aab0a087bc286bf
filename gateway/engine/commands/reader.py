"""Reads the usual spellings of `Submit`, `Cancel` and `Modify` straight from a frame's bytes.

It never refuses a command. If it meets anything else, valid or not, it gives up on the frame, and
msgspec then decodes that frame.
"""

from typing import Final

from librt.strings import read_i64_be, read_u16_be, read_u32_be
from msgspec.msgpack import Decoder
from mypy_extensions import i64

from gateway.engine.book.order import NO_PRICE
from gateway.engine.commands.instruction import CANCEL, MODIFY, SUBMIT, UNCHANGED, Instruction
from gateway.engine.market.market import Market
from gateway.engine.state import State
from gateway.engine.wire.packing import (
    ARRAY_16,
    FALSE,
    NIL,
    NO_TEXT,
    SHORT_ARRAY,
    SHORT_TEXT,
    TEXT_8,
    TRUE,
    UINT_8,
    UINT_16,
    UINT_32,
    UINT_64,
)
from gateway.engine.wire.terms import PLAIN, OrderTerms
from gateway.engine.wire.words import GTC, TIMES_IN_FORCE
from protocol.codec import DECODE_ERRORS
from protocol.commands import Terms
from protocol.values import MAX_ID_LENGTH, MAX_INTEGER

_KNOWN_TERMS: Final = 1024  # A bot uses the same few again and again, so each is decoded once.
_decode_terms: Final = Decoder(Terms).decode


class Reader:
    """A method raises `IndexError` if the data ends too soon, and sets `lost` to give up."""

    def __init__(self, state: State) -> None:
        self.at: i64 = 0
        self.lost = False
        self._data = b""
        self._state = state
        self._latest_market: Market | None = None
        self._known_terms: dict[bytes, OrderTerms] = {}

    def open(self, body: bytes) -> i64:
        """Start on a frame, and say how many messages it holds."""
        self._data = body
        self.at = 0
        self.lost = False
        if body[0] == ARRAY_16:
            self.at = 3
            return i64(read_u16_be(body, 1))
        return self._array()

    def read(self, into: Instruction) -> None:
        fields = self._array() - 1
        into.kind = self._byte()
        into.number = self._integer()
        into.command = None
        if into.kind == SUBMIT and 4 <= fields <= 8:
            self._submit(into, fields)
        elif into.kind == CANCEL and fields == 2:
            self._reference(into)
        elif into.kind == MODIFY and 2 <= fields <= 5:
            self._modify(into, fields)
        else:
            self.lost = True

    def _submit(self, into: Instruction, fields: i64) -> None:
        into.market = self._market()
        into.buys = self._takes(b"\xa3buy")
        if not into.buys and not self._takes(b"\xa4sell"):
            self.lost = True
        into.quantity = self._positive()
        into.price = self._positive() if fields > 4 and not self._takes_nil() else NO_PRICE
        into.tif = GTC
        if fields > 5:
            into.tif = int(self._word(TIMES_IN_FORCE.packed))
        into.client_id = self._packed_text() if fields > 6 else NO_TEXT
        into.terms = self._terms() if fields > 7 and not self._takes_nil() else PLAIN

    def _modify(self, into: Instruction, fields: i64) -> None:
        self._reference(into)
        into.quantity = self._positive() if fields > 2 and not self._takes_nil() else UNCHANGED
        into.price = self._positive() if fields > 3 and not self._takes_nil() else NO_PRICE
        into.market = self._market() if fields > 4 and not self._takes_nil() else None

    def _reference(self, into: Instruction) -> None:
        if self._is_text():
            into.order_id = 0
            into.client_id = self._packed_text()
        else:
            into.order_id = self._positive()

    def _market(self) -> Market | None:
        market = self._latest_market
        if market is None or not self._takes(market.packed_symbol):
            market = self._state.by_packed_symbol.get(self._packed_text())
            self._latest_market = market
            if market is None:
                self.lost = True
        return market

    def _terms(self) -> OrderTerms:
        start = self.at
        left = self._array()
        while left:
            self._skip_scalar()
            left -= 1
        if self.lost:
            return PLAIN
        packed = self._data[start : self.at]
        terms = self._known_terms.get(packed)
        return self._learn_terms(packed) if terms is None else terms

    def _learn_terms(self, packed: bytes) -> OrderTerms:
        try:
            terms = OrderTerms(_decode_terms(packed))
        except DECODE_ERRORS:
            self.lost = True
            return PLAIN
        if len(self._known_terms) >= _KNOWN_TERMS:
            self._known_terms.clear()
        self._known_terms[packed] = terms
        return terms

    # MessagePack's values.

    def _byte(self) -> i64:
        byte: i64 = self._data[self.at]
        self.at += 1
        return byte

    def _array(self) -> i64:
        length = self._byte() - SHORT_ARRAY
        if 0 <= length < 16:
            return length
        self.lost = True
        return 0

    def _integer(self) -> i64:
        first = self._byte()
        if first < 0x80:
            return first
        at = self.at
        if first == UINT_16:
            self.at = at + 2
            return i64(read_u16_be(self._data, at))
        if first == UINT_32:
            self.at = at + 4
            return i64(read_u32_be(self._data, at))
        if first == UINT_8:
            return self._byte()
        if first == UINT_64:
            self.at = at + 8
            value = read_i64_be(self._data, at)
            if 0 <= value <= MAX_INTEGER:
                return value
        self.lost = True
        return 0

    def _positive(self) -> i64:
        value = self._integer()
        if value == 0:
            self.lost = True
        return value

    def _takes_nil(self) -> bool:
        if self._data[self.at] != NIL:
            return False
        self.at += 1
        return True

    def _takes(self, packed: bytes) -> bool:
        """If this value comes next, pass over it and return True."""
        data, at = self._data, self.at
        length: i64 = len(packed)
        for index in range(length):
            if data[at + index] != packed[index]:
                return False
        self.at += length
        return True

    def _word(self, choices: list[bytes]) -> i64:
        for index in range(i64(len(choices))):
            if self._takes(choices[index]):
                return index
        self.lost = True
        return 0

    def _is_text(self) -> bool:
        first: i64 = self._data[self.at]
        return SHORT_TEXT <= first < NIL or first == TEXT_8

    def _packed_text(self) -> bytes:
        """Read a short ASCII string in its shortest spelling, and return it still packed."""
        start = self.at
        return NO_TEXT if self._skip_text() == 0 else self._data[start : self.at]

    def _skip_text(self) -> i64:
        first = self._byte()
        length = first - SHORT_TEXT
        usual = 0 <= length < 32
        if first == TEXT_8:
            length = self._byte()
            usual = 32 <= length <= MAX_ID_LENGTH
        if not usual:
            self.lost = True
            return 0
        data = self._data
        for at in range(self.at, self.at + length):
            if data[at] >= 0x80:
                self.lost = True
        self.at += length
        return length

    def _skip_scalar(self) -> None:
        first: i64 = self._data[self.at]
        if first in (NIL, FALSE, TRUE):
            self.at += 1
        elif self._is_text():
            self._skip_text()
        else:
            self._integer()
