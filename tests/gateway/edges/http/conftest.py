from contextlib import AsyncExitStack

import aiohttp
import pytest

from gateway.server.config import AccountConfig, Config
from tests.support.venues import running_venue


class Api:
    """A venue, and an HTTP client of it."""

    def __init__(self, served, http):
        self.served = served
        self.http = http
        self.address = served.http_url.partition("://")[2]

    async def call(self, method, path, body=None, *, status=200, headers=None, **options):
        """Checks the status, and that the answer is JSON. `account`, `token`, `key` are headers."""
        headers = dict(headers or {})
        for name, header, prefix in (
            ("account", "Tickgate-Account", ""),
            ("token", "Authorization", "Bearer "),
            ("key", "Idempotency-Key", ""),
        ):
            if name in options:
                headers[header] = prefix + options.pop(name)
        async with self.http.request(method, path, json=body, headers=headers, **options) as reply:
            answer = await reply.json()
        assert reply.status == status, answer
        return answer

    async def get(self, path, **options):
        return await self.call("GET", path, **options)

    async def order(self, side, quantity, price=None, terms=None, **options):
        body = {"side": side, "quantity": quantity, "price": price, **(terms or {})}
        return await self.call("POST", "/orders", body, **options)


@pytest.fixture
async def start():
    """Starts a venue with the arguments of `running_venue`, until the test ends."""
    async with AsyncExitStack() as stack:

        async def start(config=None, **options):
            served = await stack.enter_async_context(running_venue(config, http=True, **options))
            http = await stack.enter_async_context(aiohttp.ClientSession(served.http_url))
            return Api(served, http)

        yield start


@pytest.fixture
async def api(start):
    return await start()


@pytest.fixture
def with_tokens():
    """A configuration in which each account's token is its name, eight times."""
    roles = {"alice": "trader", "viewer": "read-only", "boss": "operator"}
    return Config(
        accounts={name: AccountConfig(token=name * 8, role=role) for name, role in roles.items()}
    )
