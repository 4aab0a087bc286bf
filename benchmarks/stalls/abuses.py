"""Ways to make a gateway work hard. Each sets the scene, and returns the abuse itself."""

import contextlib
import socket
import time
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from typing import get_args

from benchmarks import web
from benchmarks.stalls.scene import Abuse, Actor, Scene
from protocol.commands import AddInstrument, CancelAll, ChangePhase, SetLimit, Submit, Terms
from protocol.requests import GetDepth, Subscribe
from protocol.values import Channel, Side

ORDERS = 100_000
PRICE = 1_000_000
INSTRUMENTS = 997  # With the venue's own three, as many as it may have.
VISITORS = 50
LISTENERS = 500


def iceberg_sweep(scene: Scene) -> Abuse:
    """One market order for three million peaks."""
    terms = Terms(display=1)
    scene.rest("maker", [Submit(0, "DEMO", "sell", 1000, PRICE, terms=terms) for _ in range(3000)])
    return scene.actor("taker").prepare([Submit(0, "DEMO", "buy", 3_000_000)])


def stop_cascade(scene: Scene) -> Abuse:
    """One trade fires a stop, whose trade fires the next, up the whole book."""
    scene.rest("maker", _ladder("sell", ORDERS))
    stops = [Terms(stop=PRICE + step) for step in range(ORDERS - 1)]
    scene.rest("stops", [Submit(0, "DEMO", "buy", 1, terms=terms) for terms in stops])
    return scene.actor("taker").prepare([Submit(0, "DEMO", "buy", 1)])


def deferred_stops(scene: Scene) -> Abuse:
    """A trade fires trailing FOK stops, of which each looks at half the book and is killed. Most
    are deferred, and twenty more trades follow."""
    half = ORDERS // 2
    scene.rest("maker", _ladder("buy", half - 1000))
    taker, terms = scene.actor("taker"), Terms(trail=1)
    taker.send([Submit(0, "DEMO", "sell", 1)])
    stops = [Submit(0, "DEMO", "sell", half - 1100, PRICE + 200, "fok", terms=terms)] * half
    scene.rest("stops", stops)
    return lambda: [taker.ask(Submit(0, "DEMO", "sell", 1)) for _ in range(21)]


def unfillable_foks(scene: Scene) -> Abuse:
    """A frame of them. The book holds enough for each, but the last lot is beyond its limit."""
    scene.rest("maker", _ladder("sell", ORDERS))
    limit = PRICE + ORDERS - 2
    orders = [Submit(0, "DEMO", "buy", ORDERS, limit, "fok") for _ in range(1000)]
    return scene.actor("taker").prepare(orders)


def refused_sweeps(scene: Scene) -> Abuse:
    """A frame of market orders for the whole book, each just over a limit on its value."""
    scene.rest("maker", _ladder("sell", ORDERS))
    taker, cents = scene.actor("taker"), sum(range(PRICE, PRICE + ORDERS))
    scene.operator.send([SetLimit(0, "order_value", str(cents // 100 - 1), "taker")])
    return taker.prepare([Submit(0, "DEMO", "buy", ORDERS) for _ in range(1000)])


def idle_subscriptions(scene: Scene) -> Abuse:
    """Nine channels of every instrument, which then stay silent for a second."""
    channels: tuple[Channel, ...] = get_args(Channel)[:9]
    requests = [Subscribe(1, symbol, each) for symbol in _list(scene) for each in channels]
    subscribe = scene.actor("watcher").prepare(requests)

    def abuse() -> None:
        subscribe()
        time.sleep(1)

    return abuse


def closing(scene: Scene) -> Abuse:
    """One frame closes every instrument, which expires the day orders spread over them."""
    symbols = _list(scene)
    orders = [Submit(0, symbols[n % INSTRUMENTS], "buy", 1, PRICE, "day") for n in range(ORDERS)]
    scene.rest("maker", orders)
    close = scene.operator.prepare([ChangePhase(0, symbol, "close") for symbol in symbols])
    return scene.until_cleared("maker", close)


def expiry(scene: Scene) -> Abuse:
    """Every order of a deep book expires at one moment."""
    started_s = time.time()
    scene.rest("rehearsal", _ladder("buy", ORDERS, PRICE - ORDERS))
    moment_s = time.time() + 3 * (time.time() - started_s)  # Time enough to place as many again.
    orders, terms = _ladder("sell", ORDERS), Terms(expires=int(moment_s * 1e6))
    for order in orders:
        order.terms = terms
    scene.rest("maker", orders)
    time.sleep(max(moment_s - time.time() - 0.5, 0))
    return scene.until_cleared("maker", lambda: None)


def cancel_all(scene: Scene) -> Abuse:
    maker = scene.rest("maker", _ladder("sell", ORDERS))
    return scene.until_cleared("maker", maker.prepare([CancelAll(0)]))


def disconnect(scene: Scene) -> Abuse:
    """The owner of a deep book goes, with cancel-on-disconnect."""
    maker = scene.rest("maker", _ladder("sell", ORDERS))
    return scene.until_cleared("maker", lambda: maker.connection.shutdown(socket.SHUT_RDWR))


def deep_book_requests(scene: Scene) -> Abuse:
    """Anonymous visitors each ask for the whole of a deep book."""
    scene.rest("maker", _ladder("sell", ORDERS))
    visitors = [scene.actor() for _ in range(VISITORS)]

    def visit(visitor: Actor) -> None:
        with contextlib.suppress(ConnectionError):  # The gateway may turn a visitor away.
            visitor.send([GetDepth(1, "DEMO")])

    def abuse() -> None:
        with ThreadPoolExecutor(VISITORS) as threads:
            list(threads.map(visit, visitors))

    return abuse


def indicative_prices(scene: Scene) -> Abuse:
    """Orders join a deep call one by one, while a subscriber is told its price."""
    _deep_call(scene)
    watcher = scene.actor("watcher")
    watcher.send([Subscribe(1, "DEMO", "status")])
    return lambda: [watcher.ask(Submit(0, "DEMO", "buy", 1, PRICE + ORDERS)) for _ in range(200)]


def uncross(scene: Scene) -> Abuse:
    _deep_call(scene)
    return scene.operator.prepare([ChangePhase(0, "DEMO", "uncross")])


def binance_lists(scene: Scene) -> Abuse:
    """Visitors each ask for 5000 levels, while an account lists 100,000 orders and cancels them."""
    scene.rest("maker", _ladder("sell", ORDERS))
    book = web.Request("GET", "/binance/api/v3/depth?symbol=DEMOUSD&limit=5000", {})
    lists = [
        web.signed(method, "openOrders", "maker", "symbol=DEMOUSD") for method in ("GET", "DELETE")
    ]

    def call(requests: list[web.Request]) -> None:
        with contextlib.closing(
            HTTPConnection("127.0.0.1", scene.http_port, timeout=60)
        ) as connection:
            for method, path, headers, body in requests:
                connection.request(method, path, body, headers)
                answer = connection.getresponse()
                text = answer.read()
                assert answer.status == 200, text

    def abuse() -> None:
        with ThreadPoolExecutor(VISITORS + 1) as threads:
            list(threads.map(call, [lists, *[[book]] * VISITORS]))

    return abuse


def binance_streams(scene: Scene) -> Abuse:
    """Hundreds of sockets follow the trades and the book, and never read, as an order sweeps it."""
    scene.rest("maker", _ladder("sell", ORDERS))
    upgrade = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
    upgrade["Sec-WebSocket-Key"] = b64encode(bytes(16)).decode()
    streams = "demousd@trade/demousd@aggTrade/demousd@depth@100ms"
    opening = web.Request("GET", f"/binance/stream?streams={streams}", upgrade).encoded()
    for _ in range(LISTENERS):
        listener = scene.enter_context(socket.create_connection(("127.0.0.1", scene.http_port), 60))
        listener.sendall(opening)
        assert listener.recv(4096).startswith(b"HTTP/1.1 101 ")
    sweep = scene.actor("taker").prepare([Submit(0, "DEMO", "buy", 1000) for _ in range(100)])

    def abuse() -> None:
        sweep()
        time.sleep(2)

    return abuse


def _ladder(side: Side, levels: int, lowest: int = PRICE) -> list[Submit]:
    return [Submit(0, "DEMO", side, 1, lowest + step) for step in range(levels)]


def _list(scene: Scene) -> list[str]:
    symbols = [f"S{number}" for number in range(INSTRUMENTS)]
    scene.operator.send([AddInstrument(0, symbol, 2, 0) for symbol in symbols])
    last = scene.operator.ask(GetDepth(1, symbols[-1]))
    assert last.symbol == symbols[-1], last
    return symbols


def _deep_call(scene: Scene) -> None:
    """Bids and asks over the same prices, so that all the levels cross."""
    scene.operator.send([ChangePhase(0, "DEMO", "auction")])
    scene.rest("buyer", _ladder("buy", ORDERS // 2))
    scene.rest("seller", _ladder("sell", ORDERS // 2))


ABUSES = (
    iceberg_sweep,
    stop_cascade,
    deferred_stops,
    unfillable_foks,
    refused_sweeps,
    idle_subscriptions,
    closing,
    expiry,
    cancel_all,
    disconnect,
    deep_book_requests,
    indicative_prices,
    uncross,
    binance_lists,
    binance_streams,
)
