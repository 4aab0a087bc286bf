import asyncio
import json

import pytest

JSON = {"Content-Type": "application/json"}


@pytest.mark.parametrize(
    ("body", "status", "hint"),
    [
        ('{"side":"buy","quantity":1,"price":10.5}', 400, 'for 10.5 write "price": 1050'),
        ('{"side":"buy","quantity":1,"price":"10.50"}', 400, '"price": 1050'),
        ('{"side":"buy","quantity":0.5,"symbol":"BTC-USD"}', 400, '"quantity": 5000'),
        ('{"side":"buy","quantity":1,"price":10.505}', 400, "more than 2 decimal places"),
        ('{"side":"buy","quantity":1,"price":1e999999999}', 400, '"price": 100'),
        ('{"side":"buy","quantity":1e99999999999999999999}', 400, "not valid JSON"),
        ('{"side":"buy","quantity":100000000000000000000000}', 400, "quantity"),
        ('{"side":"buy","quantity":true}', 400, "quantity"),
        ('{"side":"long","quantity":1}', 400, "one of buy, sell"),
        ('{"side":"buy"}', 400, "quantity"),
        ('{"side":"buy","quantity":1,"prize":5}', 400, "prize"),
        ('{"side":"buy","quantity":1,"order_type":"limit"}', 400, "needs a price"),
        ('{"side":"buy","quantity":1,"order_type":"market","price":5}', 400, "has no price"),
        ('{"side":"buy","quantity":1,"client_id":"\\ud800"}', 400, "not valid JSON"),
        ('{"side":"buy","quantity":1,"symbol":"NOPE"}', 404, "NOPE"),
        ('{"side":"buy","quantity":1,"price":-5}', 422, "above zero"),
        ("[]", 400, "one JSON object"),
        ("", 400, "not valid JSON"),
        pytest.param("[" * 16_000, 400, "not valid JSON", id="deep"),
        pytest.param(" " * 17_000, 413, "16384 bytes", id="large"),
    ],
)
async def test_a_bad_order_is_told_its_fault(api, body, status, hint):
    error = await api.call("POST", "/orders", data=body, headers=JSON, status=status)
    assert hint in error["text"]
    assert (await api.get("/statistics"))["submitted_orders"] == 0


@pytest.mark.parametrize(
    ("method", "path", "status", "hint"),
    [
        ("GET", "/nowhere", 404, "/openapi.json"),
        ("GET", "/static/%2e%2e/server.py", 404, "nothing at"),
        ("PUT", "/orders", 405, "DELETE, GET, HEAD, POST"),
        ("POST", "/orders", 415, "application/json"),
        ("POST", "/orders?symbol=BTC-USD", 400, "symbol"),
        ("GET", "/orders/seven", 404, "an id is a number"),
        ("GET", "/orders/7", 404, "7"),
        ("GET", "/orderbook?symbol=NOPE", 404, "NOPE"),
        ("GET", "/orderbook?depth=many", 400, "depth"),
        ("GET", "/candles?interval_s=7", 400, "1, 5, 10"),
        ("GET", "/ws", 400, "WebSocket"),
    ],
)
async def test_a_bad_request_is_told_its_fault(api, method, path, status, hint):
    assert hint in (await api.call(method, path, status=status))["text"]


async def test_a_fraction_in_a_modify_is_shown_in_its_orders_decimals(api):
    await api.order("buy", 5000, 100, {"symbol": "ETH-USD"})
    error = await api.call("PATCH", "/orders/1", {"quantity": 2.5}, status=400)
    assert '"quantity": 2500' in error["text"]


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"\x00\x00\x00\x04junk\r\n\r\n", 400),
        (b"GET /orderbook?symbol=%ff HTTP/1.0\r\n\r\n", 404),
        (b"GET /account HTTP/1.0\r\nTickgate-Account: \xff\r\n\r\n", 400),
        (b"GET /account HTTP/1.0\r\nOrigin: \xff\r\n\r\n", 403),
        (b"GET /account HTTP/1.0\r\nX: " + b"x" * 9000 + b"\r\n\r\n", 400),
    ],
    ids=["no HTTP", "symbol", "account", "origin", "long header"],
)
async def test_stray_bytes_get_json_and_are_not_logged(api, caplog, sent, status):
    reader, writer = await asyncio.open_connection(*api.address.split(":"))
    writer.write(sent)
    head, _, body = (await reader.read()).partition(b"\r\n\r\n")
    writer.close()
    assert int(head.split()[1]) == status
    assert json.loads(body).keys() == {"code", "text"}
    assert caplog.text == ""
