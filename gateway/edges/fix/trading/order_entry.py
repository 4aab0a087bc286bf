"""Requests become commands, and the account's reports become messages."""

from collections import deque
from collections.abc import Iterator, Mapping
from datetime import tzinfo
from typing import Final

from msgspec.msgpack import Decoder

from gateway.edges.fix.session.framing import fields, unescape
from gateway.edges.fix.session.parser import Message
from gateway.edges.fix.session.session import FixSession
from gateway.edges.fix.trading import answers, terms
from gateway.edges.fix.trading.answers import Asked
from gateway.edges.fix.trading.blotter import Blotter, FixOrder
from gateway.edges.local.errors import EdgeError
from protocol.codec import encode
from protocol.commands import Cancel, CancelAll, Modify, TradingCommand
from protocol.edge_sessions import RunNoted
from protocol.records import Instrument, OrderInfo
from protocol.reports import Accepted, Answer, Cancelled, Done, Fill, Rejected, Replaced, Report
from protocol.tracker import OrderReport
from protocol.values import MAX_ID_LENGTH

COMMANDS: Final = frozenset("DFGq")
_ONE_SECURITY, _ALL_ORDERS = "17"  # The kinds of mass cancel and of mass status.

_decode_note: Final = Decoder(Asked).decode


class OrderEntry:
    def __init__(
        self,
        session: FixSession,
        blotter: Blotter,
        instruments: Mapping[str, Instrument],
        currency: str,
        zone: tzinfo,
    ) -> None:
        self.next_report = 0
        self.quiet = False  # Reports change the blotter, and are not passed on.
        self.unconfirmed: deque[Asked] = deque()  # Sent to the venue, which has yet to reply.
        self.in_flight: dict[str, Asked] = {}  # Not yet answered, by ClOrdID.
        self._session = session
        self._blotter = blotter
        self._instruments = instruments
        self._currency = currency
        self._zone = zone
        self._by_answer: dict[int, Asked] = {}  # By the sequence of the report that answers it.
        self._follows_until = 0  # The last report of the latest command,
        self._owed_until = 0  # and of the latest that came from this session.

    @property
    def busy(self) -> bool:
        """Whether an answer made now would overtake that to an earlier request."""
        return bool(self.in_flight) or self.next_report <= self._owed_until

    def restore(self, notes: list[tuple[int, bytes]]) -> None:
        for sequence, note in notes:
            asked = self._by_answer[sequence] = _decode_note(note)
            self.in_flight[asked.name] = asked

    # Requests.

    def request_for(self, message: Message) -> RunNoted:
        """The request to send, which is then in flight. Or else it raises, and changes nothing."""
        asked = answers.asked_by(message)
        if len(asked.name) > MAX_ID_LENGTH and len(unescape(asked.name)) > MAX_ID_LENGTH:
            raise EdgeError("bad_client_id", f"a ClOrdID has at most {MAX_ID_LENGTH} characters")
        taken = self._blotter.is_taken(asked.name)
        if taken or asked.name in self.in_flight or self._is_repeat(message):
            raise EdgeError("duplicate_client_id", "this ClOrdID has been used")
        command = self._command(message, asked)
        self.unconfirmed.append(asked)
        self.in_flight[asked.name] = asked
        return RunNoted(0, command, self._session.next_in + 1, encode(asked))

    def decline(self, message: Message, error: EdgeError) -> None:
        """Answer a request that `request_for` raised on, unless it is a known one sent again."""
        if not self._is_repeat(message):
            self.reject(answers.asked_by(message), error.code, error.text)

    def confirm(self, sequences: list[int]) -> None:
        for sequence in sequences:
            self._by_answer[sequence] = self.unconfirmed.popleft()

    def reject(self, asked: Asked, code: str, text: str, report: Rejected | None = None) -> None:
        session = self._session
        self.in_flight.pop(asked.name, None)
        if code != "bad_client_id" and not self._blotter.is_taken(asked.name):
            self._blotter.remember(asked.name, 0)
        time_us = session.now_us if report is None else report.time
        unique = f"{time_us}-{session.next_out}" if report is None else str(report.sequence)
        if asked.kind == "D":
            self._send("8", answers.no_order(asked, answers.REJECTED, unique, code, text, time_us))
        elif asked.kind == "q":
            self._send("r", answers.mass_cancel_reject(asked, unique, code, text))
        else:
            self._send("9", answers.cancel_reject(asked, self._find(asked), code, text))

    def tell_status(self, message: Message) -> None:
        asked = answers.asked_by(message)
        echo = fields(OrdStatusReqID=message.get("OrdStatusReqID"))
        self._session.send("8", self._status(self._find(asked), asked) + echo)

    def tell_mass_status(self, message: Message) -> Iterator[int]:
        """It pauses after each report. A resend does not repeat them, since they may be many."""
        asked, scope = answers.asked_by(message), message["MassStatusReqType"]
        try:
            wanted = self._selection(scope, asked)
        except EdgeError as error:
            self._session.reject_business(message, 0, error.text)
            return
        orders = [
            order
            for order in self._blotter.open.values()
            if wanted.symbol in (None, order.symbol) and wanted.side in (None, order.side)
        ]
        listed: list[FixOrder | None] = [*orders] or [None]
        for order in listed:
            place = fields(
                MassStatusReqID=message["MassStatusReqID"],
                TotNumReports=len(orders),
                LastRptRequested="Y" if order is listed[-1] else "N",
            )
            self._session.send("8", self._status(order, asked) + place, keep=False)
            yield 1

    # Reports.

    def tell(self, report: Report) -> None:
        sequence = report.sequence
        if sequence < self.next_report:
            return
        asked = self._by_answer.pop(sequence, None)
        is_consequence = sequence <= self._follows_until
        if isinstance(report, Answer) and not is_consequence:
            self._follows_until = sequence + report.follows
        if asked is not None:
            self._owed_until = self._follows_until
            self.in_flight.pop(asked.name, None)
        self.next_report = sequence + 1
        if isinstance(report, Accepted):
            self._tell_new(report, asked)
        elif isinstance(report, OrderReport):
            self._tell_change(report, asked, is_consequence)
        elif asked is not None and isinstance(report, Rejected):
            self.reject(asked, report.code, report.text, report)
        elif asked is not None and isinstance(report, Done):
            self._blotter.remember(asked.name, 0)
            self._send("r", answers.mass_cancel_done(asked, str(sequence), report.follows))

    def start_from(self, orders: list[OrderInfo], as_of: int) -> Iterator[int]:
        """Take the venue's open orders in place of all reports up to `as_of`, and say so."""
        blotter, gone = self._blotter, dict(self._blotter.open)
        self._by_answer.clear()
        self.in_flight.clear()
        if not self.quiet:
            text = "The status of each open order follows. Any other order has ended."
            self._session.send_news("Some execution reports are no longer kept", text)
        for info in orders:
            order = gone.pop(info.order_id, None) or blotter.start(info)
            order.catch_up(info)
            order.total = order.open + order.filled
            blotter.record(order)
            self._send("8", answers.execution(order, answers.STATUS, 0, self._session.now_us))
            yield 1
        for order in gone.values():
            blotter.forget(order)
            yield 1
        self.next_report = as_of + 1

    def _tell_new(self, report: Accepted, asked: Asked | None) -> None:
        order = self._blotter.start(report)
        if asked is not None:
            order.name, order.account = asked.name, asked.account or ""
            order.fix_side = asked.side or order.fix_side
        self._blotter.record(order, report)
        self._send("8", answers.execution(order, answers.NEW, report.sequence, report.time))

    def _tell_change(self, report: OrderReport, asked: Asked | None, is_consequence: bool) -> None:
        order = self._blotter.open[report.order_id]
        order.advance(report)
        more = ""
        if asked is not None:
            more = fields(OrigClOrdID=order.name or asked.original)
            self._blotter.rename(order, asked.name)
        if isinstance(report, Fill):
            kind, more = answers.TRADE, answers.trade(order, report, self._currency)
        elif isinstance(report, Cancelled):
            kind, more = answers.status_of(order), more + fields(Text=report.reason)
        elif not isinstance(report, Replaced):
            kind = answers.RESTATED
            more = fields(ExecRestatementReason=8, WorkingIndicator="Y", Text="triggered")
        elif is_consequence:
            kind, more = answers.RESTATED, fields(ExecRestatementReason=5, Text="self_trade")
        else:
            kind = answers.REPLACED
        self._blotter.record(order)
        self._send("8", answers.execution(order, kind, report.sequence, report.time) + more)

    # Internals.

    def _send(self, kind: str, body: str) -> None:
        if not self.quiet:
            self._session.send(kind, body)

    def _is_repeat(self, message: Message) -> bool:
        flagged = "Y" in (message.get("PossResend"), message.get("PossDupFlag"))
        return flagged and self._blotter.was_answered(message["ClOrdID"])

    def _command(self, message: Message, asked: Asked) -> TradingCommand:
        if asked.kind == "D":
            return terms.submit_for(message, self._instrument(asked), self._zone)
        if asked.kind == "q":
            return self._selection(asked.scope, asked)
        earlier = self.in_flight.get(asked.original or "")
        if (
            earlier is not None
            and (earlier.kind, asked.kind, asked.order_id) == ("D", "F", None)
            and (earlier.symbol, earlier.side) == (asked.symbol, asked.side)
        ):
            return Cancel(0, unescape(earlier.name))  # It need not wait to learn the order's id.
        order = self._target(asked)
        if asked.kind == "F":
            return Cancel(0, order.order_id)
        wanted = terms.submit_for(message, order.instrument, self._zone)
        terms.check_replaceable(order, message, wanted)
        if wanted.quantity <= order.filled:
            raise EdgeError("bad_quantity", "OrderQty is the total, so it must be above CumQty")
        return Modify(0, order.order_id, wanted.quantity, wanted.price)

    def _target(self, asked: Asked) -> FixOrder:
        order = self._find(asked)
        if order is None:
            raise EdgeError("unknown_order", "there is no such order")
        if order.finished:
            raise EdgeError("unknown_order", f"it is too late: the order is {order.state}")
        if asked.order_id != str(order.order_id) and asked.original != order.name:
            raise EdgeError("unknown_order", f"its ClOrdID is now {unescape(order.name)}")
        if (asked.symbol, terms.side_of(asked.side or "")) != (order.symbol, order.side):
            raise EdgeError("bad_terms", "Symbol and Side must be those of the order")
        return order

    def _find(self, asked: Asked) -> FixOrder | None:
        if asked.order_id is not None and asked.order_id.isdecimal():
            return self._blotter.by_id(int(asked.order_id))
        return self._blotter.by_name(asked.original or asked.name)

    def _instrument(self, asked: Asked) -> Instrument:
        instrument = self._instruments.get(asked.symbol or "")
        if instrument is None:
            symbol = unescape(asked.symbol or "")
            raise EdgeError("unknown_symbol", f"there is no instrument {symbol!r:.70}")
        return instrument

    def _selection(self, scope: str | None, asked: Asked) -> CancelAll:
        if scope not in (_ONE_SECURITY, _ALL_ORDERS):
            raise EdgeError(terms.UNSUPPORTED, "the type must be 1 (one symbol) or 7 (all orders)")
        symbol = self._instrument(asked).symbol if scope == _ONE_SECURITY else None
        return CancelAll(0, symbol, terms.side_of(asked.side) if asked.side else None)

    def _status(self, order: FixOrder | None, asked: Asked) -> str:
        now_us = self._session.now_us
        if order is None:
            text = "there is no such order among the open and the recently finished"
            return answers.no_order(asked, answers.STATUS, "0", "unknown_order", text, now_us)
        return answers.execution(order, answers.STATUS, 0, now_us)
