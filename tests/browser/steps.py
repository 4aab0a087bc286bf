"""What a user does on the page."""

import re


def rest(page, side, quantity, price, symbol="DEMO"):
    """An order of somebody else's."""
    order = {"symbol": symbol, "side": side, "quantity": quantity, "price": price}
    assert page.request.post("/orders", data=order, headers={"Tickgate-Account": "other"}).ok


def place(page, quantity, price):
    page.locator("#send", has_text=re.compile(r"\w \w")).wait_for()
    page.fill("[name=price]", price)
    page.fill("[name=quantity]", quantity)
    page.click("#send")


def sign_in(page, field, value):
    page.click("#who")
    page.fill(f"[name={field}]", value)
    page.keyboard.press("Enter")
    page.locator("#sign-in:not([open]), #sign-in .refused").first.wait_for(state="attached")


def cells(page, table):
    return page.locator(f"#{table} td")
