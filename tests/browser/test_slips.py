"""The page under a hasty hand, on a small screen, and when the gateway misbehaves."""

import signal

import pytest

from tests.browser.steps import cells, place, rest, sign_in

pytestmark = pytest.mark.browser


def open_orders(page):
    return page.request.get("/orders").json()["total"]


def test_a_double_click_and_a_held_enter_each_send_one_order(gateways, visit, expect):
    page = visit(gateways.serve("--memory", http=True))
    expect(page.locator("#hint")).to_contain_text("tickgate bot maker")
    expect(page.locator("#send")).to_have_text("Buy DEMO")
    page.fill("[name=price]", "10")
    page.dblclick("#send", delay=250)
    expect(page.locator("#outcome")).to_have_text("Order 1: 1 open")
    expect(page.locator("#hint")).to_be_hidden()
    page.fill("[name=price]", "11")
    for _ in range(6):
        page.keyboard.down("Enter")
        page.wait_for_timeout(150)
    page.keyboard.up("Enter")
    expect(page.locator("#outcome")).to_have_text("Order 2: 1 open")
    assert open_orders(page) == 2


def test_it_asks_before_an_order_far_from_the_market(gateways, visit, expect):
    page = visit(gateways.serve("--memory", http=True))
    for side, price in (("buy", 9_900), ("sell", 10_100), ("sell", 15_000)):
        rest(page, side, 1, price)
    expect(cells(page, "asks")).to_have_count(6)
    place(page, "1", "10000")
    expect(page.locator("#confirm")).to_contain_text("9,900% above the market at 100.00")
    page.keyboard.press("Enter")
    expect(page.locator("#outcome")).to_have_text("Not sent")
    page.select_option("[name=kind]", "market")
    page.fill("[name=quantity]", "2")
    page.click("#send")
    expect(page.locator("#confirm")).to_contain_text("as far as 150.00")
    page.get_by_text("Send it").click()
    expect(page.locator("#outcome")).to_have_text("Order 4: bought 2 at 101.00 to 150.00")


def test_a_frozen_gateway_shows_at_once_and_an_order_waits_for_it(gateways, visit, expect):
    gateway = gateways.serve("--memory", http=True)
    page = visit(gateway)
    expect(page.locator("#health")).to_have_text("Live")
    gateway.send_signal(signal.SIGSTOP)
    place(page, "1", "10")
    expect(page.locator("#send")).to_have_text("Sending…")
    expect(page.locator("#send")).to_be_disabled()
    expect(page.locator("#health")).to_have_text("Not answering")
    page.keyboard.press("Enter")
    gateway.send_signal(signal.SIGCONT)
    expect(page.locator("#health")).to_have_text("Live")
    expect(page.locator("#outcome")).to_have_text("Order 1: 1 open")
    assert open_orders(page) == 1


def test_a_wrong_token_is_refused_within_its_dialog(gateways, visit, expect):
    page = visit(gateways.serve("--memory", http=True))
    sign_in(page, "token", "tg_wrong")
    expect(page.locator("#sign-in")).to_contain_text("token is wrong")
    expect(page.locator("#sign-in")).to_be_visible()
    expect(page.locator("#who")).to_have_text("Trading as guest")


def test_a_small_screen_shows_the_chart_ones_orders_and_ones_rank(gateways, visit, expect):
    page = visit(gateways.serve("--memory", http=True), viewport={"width": 1920, "height": 1080})
    rest(page, "sell", 1000, 100)
    for number in range(210):
        order = {"side": "buy", "quantity": 1}
        page.request.post("/orders", data=order, headers={"Tickgate-Account": f"a{number}"})
    page.set_viewport_size({"width": 1024, "height": 768})
    sign_in(page, "account", "other")
    expect(cells(page, "orders").first).to_be_in_viewport(ratio=1)
    expect(page.locator("#leaders .own")).to_be_in_viewport(ratio=1)
    expect(page.locator("#leader-count")).to_have_text("201 of 211")
    chart = page.locator("#chart").bounding_box()
    assert chart["width"] > 500 and 360 > chart["height"] > 280
    assert page.evaluate("document.documentElement.scrollHeight") == 768
