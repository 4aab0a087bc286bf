import asyncio
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from urllib.parse import urlsplit

import pytest

from gateway.edges.local import LocalClient
from gateway.journal.file.disk import Disk
from gateway.journal.file.files import FileJournal
from gateway.server.config import open_venue
from gateway.server.gateway import Gateway
from protocol.commands import Submit, Terms
from protocol.requests import Login
from protocol.values import VERSION
from tests.browser.steps import cells, place, rest, sign_in
from tests.support.processes import tickgate

pytestmark = pytest.mark.browser


def test_an_order_from_the_ticket_fills_and_shows_in_every_panel(gateways, visit, expect):
    page = visit(gateways.serve("--memory", http=True))
    sign_in(page, "account", "rené")
    rest(page, "sell", 4, 10_050)
    page.click("#asks tr")
    expect(page.locator("[name=price]")).to_have_value("100.50")
    page.fill("[name=quantity]", "10")
    page.click("#send")
    expect(page.locator("#outcome")).to_have_text("Order 2: bought 4 at 100.50, 6 open")
    expect(cells(page, "tape")).to_contain_text(["▲ 100.50", "4"])
    expect(cells(page, "bids")).to_have_text(["100.50", "6", "6"])
    expect(cells(page, "orders")).to_contain_text(["DEMO", "buy", "100.50", "6", "4"])
    balances = ["USD", "-402.00", "0.00", "", "", "DEMO", "4", "0", "0.00", "0.00"]
    expect(cells(page, "balances")).to_have_text(balances)
    expect(cells(page, "fills")).to_contain_text(["DEMO", "buy", "100.50", "4"])
    expect(page.locator("#free")).to_have_text("-402.00")
    expect(page.locator("#leaders .own")).to_have_text("rené")
    expect(page.locator("#bid-depth")).to_have_attribute("d", re.compile("^M[0-9]"))
    page.get_by_label("Cancel order 2").click()
    expect(cells(page, "orders")).to_have_count(0)
    expect(cells(page, "bids")).to_have_count(0)


def test_the_ticket_and_the_balances_go_by_a_pairs_assets(gateways, visit, expect):
    gateway = gateways.serve("--memory", http=True)
    for command in (
        "add-instrument ETH-BTC --tick 0.00001 --lot 0.001 --base ETH --quote BTC",
        "add-account ann --funded",
        "deposit ann BTC 0.5",
    ):
        made = tickgate("admin", *command.split(), "--connect", gateway.address).stdout
        if "add-account" in command:
            token = re.search(r"tg_\w+", made)[0]
    page = visit(gateway)
    sign_in(page, "token", token)
    rest(page, "sell", 20, 5123, "ETH-BTC")
    page.select_option("#symbol", "ETH-BTC")
    expect(page.locator("#send")).to_have_text("Buy ETH-BTC")
    place(page, "0.05", "0.05123")
    expect(page.locator("#worth")).to_have_text("0.0025615 BTC")
    expect(page.locator(".funds div").first).to_have_text("Free BTC0.4974385")
    expect(cells(page, "balances")).to_contain_text(
        ["BTC", "0.4989754", "0.0015369", "ETH", "0.020"]
    )
    page.keyboard.press("s")
    expect(page.locator(".funds div").first).to_have_text("Free ETH0.020")


def test_the_keyboard_alone_trades_and_decimals_are_exact(gateways, visit, expect):
    page = visit(gateways.serve("--memory", http=True))
    expect(page.locator("#send")).to_have_text("Buy DEMO")
    page.keyboard.press("]")
    expect(page.locator("#send")).to_have_text("Buy BTC-USD")
    page.keyboard.type("s0.0029")
    page.keyboard.press("Shift+Tab")
    page.keyboard.type("9999999999999.95\n")
    expect(page.locator("#outcome")).to_have_text("Order 1: 0.0029 open")
    order = page.request.get("/orders/1").json()
    assert (order["side"], order["open"], order["price"]) == ("sell", 29, 999_999_999_999_995)


def test_the_ticket_says_what_is_wrong_and_rounds_nothing(gateways, visit, expect):
    page = visit(gateways.serve("--memory", http=True))
    for quantity, price, text in (
        ("1", "10.005", "Price may have 2 decimal places"),
        ("1,000", "10", "Quantity 1,000 is ambiguous"),
        ("1e3", "10", "Quantity must be a number"),
        ("0", "10,5", "Quantity must be above zero"),
    ):
        place(page, quantity, price)
        expect(page.locator("#outcome")).to_contain_text(text)
    sign_in(page, "account", "<img src=x>")
    expect(page.locator("#sign-in")).to_contain_text("<img src=x>")


def test_it_shows_what_the_operator_does(gateways, visit, expect):
    gateway = gateways.serve("--memory", http=True)
    page = visit(gateway)
    tickgate("admin", "auction", "DEMO", "--connect", gateway.address)
    rest(page, "buy", 7, 10_000)
    place(page, "2", "100")
    rest(page, "sell", 5, 10_000)
    expect(page.locator("#phase")).to_have_text("auction call")
    expect(page.locator("#auction")).to_have_text("Would trade 5 at 100.00")
    tickgate("admin", "leaderboard", "--hide", "--connect", gateway.address)
    expect(page.get_by_text("Hidden by the operator")).to_be_visible()


def test_it_comes_back_by_itself_after_a_restart(gateways, visit, expect):
    first = gateways.serve("--memory", http=True)
    page = visit(first)
    rest(page, "buy", 1, 500)
    place(page, "1", "4")
    expect(cells(page, "orders")).not_to_have_count(0)
    assert first.stop() == 0
    assert first.stderr.read() == ""
    expect(page.locator("#health")).to_have_text("Reconnecting")
    gateways.start(
        "serve", "--memory", "--port=0", f"--http-port={urlsplit(page.url).port}"
    ).listen()
    expect(page.locator("#health")).to_have_text("Live")
    rest(page, "buy", 2, 700)
    expect(cells(page, "bids")).to_have_text(["7.00", "2", "2"])
    expect(cells(page, "orders")).to_have_count(0)


def test_a_private_venue_opens_with_a_token_on_a_phone(gateways, visit, expect):
    token = "alice" * 8
    config = f'[venue]\npublic_feed = false\n[accounts.alice]\ntoken = "{token}"\n'
    (gateways.folder / "venue.toml").write_text(config)
    gateway = gateways.serve("--memory", "--config=venue.toml", http=True)
    page = visit(gateway, viewport={"width": 360, "height": 740}, is_mobile=True)
    expect(page.locator("#notice")).to_contain_text("Sign in")
    sign_in(page, "token", token)
    place(page, "3", "99.5")
    expect(cells(page, "bids")).to_have_text(["99.50", "3", "3"])
    assert page.evaluate("document.documentElement.scrollWidth") == 360


async def trade_for_700_seconds(data):
    """One trade a second from 09:00, which is more candles than the engine remembers."""
    now = [int(datetime(2024, 1, 2, 9, tzinfo=UTC).timestamp() * 1e6)]
    gateway = Gateway(open_venue(), FileJournal(Disk(data), sync=False), lambda: now[0])
    async with gateway.running():
        client = await LocalClient.open(gateway, Login(VERSION, "visit", "guest"), ("test", 0))
        await client.once(Submit(0, "DEMO", "sell", 700, 100))
        for _ in range(700):
            await client.once(Submit(0, "DEMO", "buy", 1, terms=Terms("allow")))
            now[0] += 1_000_000


def test_the_chart_reaches_back_into_history(gateways, visit, expect):
    with ThreadPoolExecutor() as thread:  # Playwright runs an event loop in this one.
        thread.submit(asyncio.run, trade_for_700_seconds(gateways.folder / "past")).result()
    page = visit(gateways.serve("--data=past", http=True), timezone_id="UTC")
    expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile("09:01:40"))
    page.hover("#chart")
    for _ in range(40):
        page.mouse.wheel(-2000, 0)
    expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile("09:00:00"))
