"""Calls to the HTTP port, Binance's API included, and their answers without the time of day."""

import asyncio
import json
import re
import time
from contextlib import closing
from decimal import Decimal
from http.client import HTTPConnection

import aiohttp

from tests.released.wire import timeless
from tests.support.binance import signature


def call(port, method, path, account="", body=None, key="", behind_s=0):
    """A body that is text is sent as a file. The method WS sends a list of messages instead."""
    token, is_binance = f"the token of {account}", path.startswith("/binance/")
    headers = {"Idempotency-Key": key} if key else {}
    if account and is_binance:
        path, headers["X-MBX-APIKEY"] = _signed(path, token, time.time() - behind_s), token
    elif account:
        headers["Authorization"] = f"Bearer {token}"
    if method == "WS":
        return {"json": timeless(asyncio.run(_over_websocket(port, path, headers, body)))}
    if isinstance(body, str):
        headers["Content-Type"], body = "application/octet-stream", body.encode()
    elif body:
        headers["Content-Type"], body = "application/json", json.dumps(body)
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        data = response.read()
    kind = response.headers.get_content_type()
    content = json.loads(data) if kind == "application/json" else None
    content = _by_value(timeless(content, 1000)) if is_binance else timeless(content)
    return {"status": response.status, "type": kind, "json": content}


def _signed(path, token, now_s):
    path, _, query = path.partition("?")
    query = f"{query}&recvWindow=60000&timestamp={int(now_s * 1000)}".lstrip("&")
    return f"{path}?{query}&signature={signature(token, query)}"


def _by_value(value):
    """Binance's numbers are text, in which the count of decimals means nothing."""
    if isinstance(value, dict):
        return {key: _by_value(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_by_value(each) for each in value]
    is_number = isinstance(value, str) and re.fullmatch(r"-?\d+\.\d+", value)
    return f"{Decimal(value).normalize():f}" if is_number else value


async def _over_websocket(port, path, headers, sent):
    """Give all that is heard until the last message's `request` is answered."""
    heard = []
    async with (
        aiohttp.ClientSession(headers=headers) as session,
        session.ws_connect(f"ws://127.0.0.1:{port}{path}") as socket,
    ):
        for message in sent:
            await socket.send_json(message)
        while not heard or heard[-1].get("request") != sent[-1]["request"]:
            heard.append(await socket.receive_json(timeout=30))
    return heard


def routes(port):
    """From the OpenAPI document: each route's parameters, and each body's fields."""
    document = call(port, "GET", "/openapi.json")["json"]
    found = {
        f"{method.upper()} {path}": {
            each["name"]: each.get("required", False) for each in operation.get("parameters", [])
        }
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
    }
    for name, schema in document["components"]["schemas"].items():
        found[name] = dict.fromkeys(schema.get("properties", {}), "field")
    return found
