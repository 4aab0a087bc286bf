"""A small client of Binance's protocol, which signs for itself."""

import hmac
import time
from urllib.parse import urlencode


def token(name):
    return f"{name}-has-a-long-token"


def now_ms():
    return time.time_ns() // 1_000_000


def signature(secret, payload):
    return hmac.digest(secret.encode(), payload.encode(), "sha256").hex()


def signed_fields(key, **fields):
    """The parameters of a call over the WebSocket API."""
    fields |= {"apiKey": key, "timestamp": now_ms()}
    payload = "&".join(f"{name}={fields[name]}" for name in sorted(fields))
    return fields | {"signature": signature(key, payload)}


class Trader:
    def __init__(self, http, key):
        self.http, self.key = http, key

    async def call(self, method, path, *, status=200, secret=None, **fields):
        """Signed, and about BTCUSD unless `symbol` is another or None."""
        fields = {"symbol": "BTCUSD", "timestamp": now_ms()} | fields
        query = urlencode({name: value for name, value in fields.items() if value is not None})
        query += f"&signature={signature(secret or self.key, query)}"
        url, headers = f"/binance/api/v3/{path}?{query}", {"X-MBX-APIKEY": self.key}
        async with self.http.request(method, url, headers=headers) as reply:
            answer = await reply.json()
        assert reply.status == status, answer
        return answer

    async def get(self, path, **fields):
        return await self.call("GET", path, **fields)

    async def refusal(self, method, path, *, status=400, **fields):
        answer = await self.call(method, path, status=status, **fields)
        return answer["code"], answer["msg"]

    async def order(self, side, quantity, price=None, **fields):
        kind = {"type": "LIMIT", "timeInForce": "GTC"} if price else {"type": "MARKET"}
        fields = {"side": side, "quantity": quantity, "price": price} | kind | fields
        return await self.call("POST", "order", **fields)

    async def balances(self):
        account = await self.get("account", symbol=None, omitZeroBalances="true")
        return {each["asset"]: (each["free"], each["locked"]) for each in account["balances"]}


def picked(fields, names):
    return [fields[name] for name in names.split()]
