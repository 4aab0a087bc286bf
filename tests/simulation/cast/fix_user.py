"""A trader on FIX, and the check of what it saw against the journal."""

import asyncio
from bisect import bisect_right
from decimal import Decimal
from typing import NamedTuple

from msgspec import msgpack

from protocol.commands import Cancel, CancelAll, Modify, Submit
from protocol.reports import Accepted, Cancelled, Done, Fill, Rejected, Replaced, Triggered
from tests.simulation.cast.fix_session import Initiator, stamp
from tests.support.orders import SECOND_US

ACCOUNT = "fay"
_SIDES = {"buy": "1", "sell": "2"}
_COMMANDS = {"D": Submit, "F": Cancel, "G": Modify, "q": CancelAll}
_EXEC_TYPES = {Accepted: "0", Fill: "F", Cancelled: "4C", Replaced: "5D", Triggered: "D"}


class Request(NamedTuple):
    kind: str
    number: int  # Its MsgSeqNum.
    fields: dict  # What its command must have.


class FixUser:
    def __init__(self, world, flow):
        self._world, self._flow = world, flow
        self._session = Initiator(world, ACCOUNT, self._on_message)
        self.events, self.ping = self._session.events, self._session.ping
        self._requests = {}  # By ClOrdID.
        self._idle = {}  # By OrderID: the last report of each open order with no request under way.
        self._busy = {}  # The OrderID that each unanswered request is about, by its ClOrdID.
        self._task = None

    async def open(self):
        self._task = self._world.tasks.create_task(self._session.run())

    async def drain(self):
        await self.ping()

    async def close(self):
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])

    def act(self):
        flow = self._flow
        if flow.chance(0.06):
            self._session.ask_again()
        if flow.chance(0.04):
            self._request("q", "530=7", symbol=None)
        elif self._idle and flow.chance(0.35):
            self._amend(self._idle.pop(flow.pick(list(self._idle))))
        else:
            self._place(flow.pick(flow.symbols), flow.pick(list(_SIDES)))

    def _place(self, symbol, side):
        flow = self._flow
        quantity, price = self._quantity(symbol), flow.price(symbol)
        expires = stamp(flow.now + flow.pick([SECOND_US, 60 * SECOND_US]))
        lasts = flow.pick(["0", "1", "1", "3", f"6|126={expires}"])
        kind = flow.pick(["2", "2", "2", f"4|99={_decimal(flow.price(symbol))}"])
        terms = f"55={symbol}|54={_SIDES[side]}|38={quantity}|40={kind}|44={_decimal(price)}"
        wanted = {"symbol": symbol, "side": side, "quantity": quantity, "price": price}
        self._request("D", f"{terms}|59={lasts}|7928={flow.pick('NOBDA')}", **wanted)

    def _amend(self, report):
        flow, order_id, symbol = self._flow, int(report["37"]), report["55"]
        target = f"41={report['11']}|55={symbol}|54={report['54']}"
        if flow.chance(0.4):
            name = self._request("F", target, order=order_id)
        else:
            total, price = int(report["14"]) + self._quantity(symbol), flow.price(symbol)
            terms = f"38={total}|40={report['40']}|44={_decimal(price)}"
            terms += f"|99={report['99']}" if "99" in report else ""
            name = self._request("G", f"{target}|{terms}", order=order_id, price=price)
        self._busy[name] = report["37"]

    def _quantity(self, symbol):
        return min(max(self._flow.quantity(symbol), 1), 10**15)

    def _request(self, kind, body, **fields):
        name = f"fix-{len(self._requests)}"
        number = self._session.send(kind, f"11={name}|60={stamp(self._world.clock())}|{body}")
        self._requests[name] = Request(kind, number, fields)
        self.events["FIX requests"] += 1
        return name

    def _on_message(self, message):
        self._busy.pop(message.get("11"), None)
        if message["35"] == "8":
            self.events["FIX reports"] += 1
            self._idle.pop(message["37"], None)
            if message["151"] != "0" and message["37"] not in self._busy.values():
                self._idle[message["37"]] = message

    def check(self, truth, settled):
        runs = truth.runs[ACCOUNT]
        names = [msgpack.decode(truth.notes[run.reports[0].sequence])[1] for run in runs]
        in_order = [name for name in self._requests if name in names]
        assert names == in_order, "FIX: a request ran twice, or out of turn"
        self._check_answers(dict(zip(names, runs, strict=True)))
        self._check_reports(truth, settled)

    def _check_answers(self, runs):
        """A request that did not run was refused by the edge, or by the session for its time."""
        answers, refused = {}, set()
        for message in self._session.delivered:
            if message["35"] == "3":
                assert message["373"] == "10", f"FIX: a message was rejected: {message}"
                refused.add(int(message["45"]))
            elif message["35"] != "8" or message["150"] in "08" or "41" in message:
                answers.setdefault(message["11"], []).append(message)
        for name, request in self._requests.items():
            if name not in runs and name not in answers and request.number in refused:
                continue
            assert len(answers.get(name, ())) == 1, f"FIX: {name} was not answered once"
            [answer] = answers[name]
            is_refusal = answer["35"] == "9" or answer.get("150") == "8"
            if (run := runs.get(name)) is None:
                assert is_refusal, f"FIX: {name} was accepted, and never ran"
                assert not answer["58"].startswith("duplicate"), f"FIX: {name} was taken twice"
                continue
            command, first = run.command, run.reports[0]
            assert type(command) is _COMMANDS[request.kind], f"FIX: {name} ran as another kind"
            ran = {field: getattr(command, field) for field in request.fields}
            assert ran == request.fields, f"FIX: {name} ran with other terms"
            assert is_refusal == isinstance(first, Rejected), f"FIX: {name} has a wrong answer"
            if is_refusal:
                assert answer["58"].startswith(first.code), f"FIX: {name} has a wrong reason"
            elif isinstance(first, Done):
                assert int(answer["533"]) == first.follows, f"FIX: {name} has a wrong count"

    def _check_reports(self, truth, settled):
        shown = [each for each in self._session.delivered if each.get("150", "8") != "8"]
        reports = truth.reports[ACCOUNT]
        owed = bisect_right(truth.report_records[ACCOUNT], settled)
        last = max(owed, int(shown[-1]["17"]) if shown else 0)
        true = [each for each in reports[:last] if type(each) in _EXEC_TYPES]
        sequences = [str(each.sequence) for each in true]
        assert [each["17"] for each in shown] == sequences, "FIX: not each report came once"
        states = {order: iter(each) for order, each in truth.orders[ACCOUNT].items()}
        for message, report in zip(shown, true, strict=True):
            _, order = next(states[report.order_id])
            wanted = {"37": report.order_id, "151": order.open, "14": order.filled}
            wanted |= {"55": order.symbol, "44": _decimal(order.price), "60": stamp(report.time)}
            if isinstance(report, Fill):
                wanted |= {"32": report.quantity, "31": _decimal(report.price)}
            differs = any(message[tag] != str(value) for tag, value in wanted.items())
            is_same_kind = message["150"] in _EXEC_TYPES[type(report)]
            assert is_same_kind and not differs, f"FIX: {message} does not tell {report}"


def _decimal(cents):
    return str(Decimal(cents).scaleb(-2))
