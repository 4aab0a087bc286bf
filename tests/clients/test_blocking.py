import socket
import threading
from decimal import Decimal

import pytest

from clients import (
    Accepted,
    Book,
    Client,
    Disconnected,
    Fill,
    Position,
    Stream,
    UnknownOrder,
    Unreachable,
    blocking,
)
from clients.admin import Admin
from protocol.codec import encode_frame
from protocol.requests import Login


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (blocking.BlockingClient, Client),
        (blocking.BlockingAdmin, Admin),
        (blocking.BlockingBook, Book),
        (blocking.BlockingStream, Stream),
        (blocking.BlockingPosition, Position),
    ],
)
def test_it_has_all_that_the_async_client_has(ours, theirs):
    assert {name for name in dir(theirs) if name[0] != "_"} - set(dir(ours)) == set()


def test_a_script_trades_queries_and_reads_reports_with_no_async(gateways):
    address = gateways.serve("--memory").address
    with (
        blocking.connect(address, account="ann") as ann,
        blocking.connect(address, account="ben") as ben,
    ):
        ann.sell("DEMO", 5, "100.50")
        assert ben.buy("DEMO", 2).fills[0].price == Decimal("100.50")
        assert ben.depth("DEMO").asks[0].quantity == 3
        reports = ann.reports()
        assert [type(next(reports)), type(next(reports))] == [Accepted, Fill]
        assert list(ann.reports(timeout_s=0.01)) == []
        assert next(ben.stream_trades("DEMO", history=1)).quantity == 2
        with pytest.raises(UnknownOrder):
            ben.cancel(1)
        ben.admin.add_instrument("GOLD")
        assert "GOLD" in ben.instruments
        with ben.book("DEMO") as book, ben.stream_best("DEMO", timeout_s=0.01) as best:
            position = ben.position("DEMO")
            sent = [ben.pipeline.buy("DEMO", 1, 99) for _ in range(3)]
            assert ben.buy("DEMO", 1).order_id == sent[-1].result().order_id + 1
            ben.balance()
            assert (book.mid, position.quantity) == (Decimal("99.75"), 3)
            assert (len(list(book.changes(0.01))), str(book).count("\n")) == (1, 3)
            assert list(best)[-1].ask.quantity == 2
        assert ben.now() >= ben.order(sent[0].result()).time
    with pytest.raises(Disconnected):
        ann.balance()


def test_it_keeps_its_heartbeat_while_the_user_thinks(gateways, tmp_path):
    (tmp_path / "venue.toml").write_text(
        "[venue]\nopen = true\n[limits]\nheartbeat_s = 0.3\nidle_timeout_s = 1.2\n"
    )
    gateway = gateways.serve("--memory", "--config=venue.toml")
    with blocking.connect(gateway.address, account="ann", cancel_on_disconnect=True) as ann:
        ann.buy("DEMO", 1, 1)
        wait_until_a_silent_client_is_dropped(gateway)
        assert [order.order_id for order in ann.open_orders()] == [1]


def wait_until_a_silent_client_is_dropped(gateway):
    with socket.create_connection(("127.0.0.1", gateway.port)) as silent:
        silent.sendall(encode_frame([Login(1)]))
        assert b"idle" in silent.makefile("rb").read()


def test_a_failed_login_leaves_no_thread(gateways):
    gateway = gateways.serve("--memory")
    gateway.stop()
    threads = threading.active_count()
    with pytest.raises(Unreachable, match="connection refused"):
        blocking.connect(gateway.address)
    assert threading.active_count() <= threads
