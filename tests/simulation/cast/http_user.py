"""A trader on HTTP who retries with idempotency keys, and the check of what it was answered."""

import asyncio
import json
import re
from collections import Counter
from dataclasses import dataclass

from msgspec.structs import asdict

from protocol.commands import Cancel, CancelAll, Modify, Submit, Terms
from protocol.reports import Fill, Rejected
from tests.simulation.host import HTTP
from tests.simulation.line import Line, connect

ACCOUNT = "hal"
_CONNECTIONS = 2
_HEAD = re.compile(rb"HTTP/1.1 (\d+).*?Content-Length: (\d+).*?\r\n\r\n", re.S)
_UNKNOWN_OUTCOME = (None, 408, 503)
_PLAIN = asdict(Terms())


@dataclass
class Call:
    command: object
    key: str
    attempts: int = 0
    status: int | None = None
    answer: dict | None = None


class HttpUser:
    def __init__(self, world, flow):
        self.events = Counter()
        self._world, self._flow = world, flow
        self._calls, self._queue, self._tasks = [], asyncio.Queue(), []
        self.drain = self.ping = self._queue.join

    async def open(self):
        self._tasks = [self._world.tasks.create_task(self._work()) for _ in range(_CONNECTIONS)]

    async def close(self):
        for task in self._tasks:
            task.cancel()
            await asyncio.wait([task])

    def act(self):
        flow = self._flow
        symbol, orders = flow.pick(flow.symbols), flow.desk.open_orders(ACCOUNT)
        if flow.chance(0.04):
            command = CancelAll(0)
        elif orders and flow.chance(0.35):
            order = flow.pick(orders)
            change = flow.quantity(order.symbol), flow.pick([None, flow.price(order.symbol)])
            command = flow.pick([Cancel(0, order.order_id), Modify(0, order.order_id, *change)])
        else:
            command = flow.submit(ACCOUNT, symbol)
        self._calls.append(Call(command, f"key-{len(self._calls)}"))
        self._queue.put_nowait(self._calls[-1])
        self.events["HTTP commands"] += 1

    async def _work(self):
        """An impatient attempt leaves its request on the way, so that a retry may overtake it."""
        world, line, gateway = self._world, Line(), 0
        while True:
            call, pause_s = await self._queue.get(), 0.02
            while True:
                if not line.is_open:
                    line, gateway = await connect(world, HTTP, gateway)
                call.attempts += 1
                line.write(_request(call))
                patience_s = world.random.choice([0.05, 1, 1, 1, 3])
                call.status, call.answer = await _response(line, world.loop.time() + patience_s)
                if call.status not in _UNKNOWN_OUTCOME:
                    break
                line.drop()
                gateway += call.status is not None or patience_s >= 1
                self.events["HTTP retries"] += 1
                await asyncio.sleep(pause_s := min(2 * pause_s, 0.5))
            self.events["HTTP repeats"] += call.answer.get("repeated", False)
            self._queue.task_done()

    def check(self, truth, settled):
        runs = {run.key: run for run in truth.runs[ACCOUNT]}
        count = len(truth.runs[ACCOUNT])
        assert count == len(runs) and count <= len(self._calls), "HTTP: a command ran twice"
        books = {symbol: {_top(book) for _, book in each} for symbol, each in truth.books.items()}
        for call in self._calls:
            if (run := runs.pop(call.key, None)) is None:
                assert call.status == 400, f"HTTP: {call} never ran"
                continue
            assert _plainly(run.command) == _plainly(call.command), f"HTTP: {call} ran as {run}"
            first = run.reports[0]
            if isinstance(first, Rejected):
                assert call.answer.get("code") == first.code, f"HTTP: {call} was {first}"
                continue
            assert call.status == 200, f"HTTP: {call} ran"
            assert call.attempts > 1 or not call.answer["repeated"], f"HTTP: {call} is no repeat"
            if isinstance(call.command, CancelAll):
                assert call.answer["cancelled"] == first.follows, f"HTTP: {call} was {first}"
            else:
                _check_order(call, run.reports, truth.orders[ACCOUNT][first.order_id], books)
        assert not runs, "HTTP: a command ran that nobody sent"


def _check_order(call, reports, states, books):
    order, book, order_id = call.answer["order"], call.answer["orderbook"], reports[0].order_id
    fills = [each for each in reports if isinstance(each, Fill) and each.order_id == order_id]
    true = [(each.trade_id, each.price, each.quantity) for each in fills]
    shown = [(each["trade_id"], each["price"], each["quantity"]) for each in call.answer["trades"]]
    assert order["id"] == order_id and shown == true, f"HTTP: {call} has other trades"
    assert any(
        all(order[name] == value for name, value in state._asdict().items()) for _, state in states
    ), f"HTTP: {call} shows a state that its order never had"
    sides = tuple(tuple(tuple(each.values()) for each in book[side]) for side in ("bids", "asks"))
    assert sides in books[book["symbol"]], f"HTTP: {call} shows a book that never was"


def _top(book):
    return tuple(side[:20] for side in book)


def _plainly(command):
    """Terms that are all defaults are the same as none."""
    fields = asdict(command)
    return type(command), fields | {"terms": fields.get("terms") or Terms()}


def _request(call):
    command, fields = call.command, {}
    if isinstance(command, Submit):
        route, terms = "POST /orders", asdict(command.terms or Terms())
        fields = {name: value for name, value in terms.items() if value != _PLAIN[name]}
        names = "symbol", "side", "quantity", "price", "tif", "client_id"
        fields |= {name: getattr(command, name) for name in names}
    elif isinstance(command, Modify):
        route = f"PATCH /orders/{command.order}"
        fields = {"quantity": command.quantity, "price": command.price}
    elif isinstance(command, Cancel):
        route = f"DELETE /orders/{command.order}/cancel"
    else:
        route = "DELETE /orders"
    body = json.dumps(fields) if fields else ""
    return (
        f"{route} HTTP/1.1\r\nHost: localhost\r\nTickgate-Account: {ACCOUNT}\r\n"
        f"Idempotency-Key: {call.key}\r\nContent-Type: application/json\r\n"
        f"Content-Length: {len(body)}\r\n\r\n{body}"
    ).encode()


async def _response(line, until_s):
    """Its status and body, or None for both if it did not come."""
    while True:
        head = _HEAD.match(line.unread)
        if head and len(line.unread) >= (end := head.end() + int(head[2])):
            body, line.unread = line.unread[head.end() : end], line.unread[end:]
            return int(head[1]), json.loads(body)
        if not await line.read(until_s):
            return None, None
