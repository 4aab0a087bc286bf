"""Which handler a request goes to."""

import re
from collections.abc import Awaitable, Callable, Iterable
from typing import NamedTuple

from aiohttp import web

from gateway.edges.web.errors import ApiError, error_response

Handler = Callable[..., Awaitable[web.StreamResponse]]
"""It takes the request, and each `{name}` of its path as a keyword."""


class Route(NamedTuple):
    """In a path, `{name}` is one segment and `{name...}` all the rest. A method of * is any."""

    method: str
    path: str
    handler: Handler


class Router:
    """A plain path costs one look-up, where aiohttp's own router costs a tenth of an order."""

    def __init__(self, routes: Iterable[Route]) -> None:
        self._plain: dict[tuple[str, str], Handler] = {}
        self._patterns: list[tuple[re.Pattern[str], Route]] = []
        for given in routes:
            self._add(given)
            if given.method == "GET":
                self._add(given._replace(method="HEAD"))

    def _add(self, route: Route) -> None:
        if "{" not in route.path:
            self._plain[route.method, route.path] = route.handler
        self._patterns.append((_pattern(route.path), route))

    def serve(self, request: web.BaseRequest) -> Awaitable[web.StreamResponse]:
        handler = self._plain.get((request.method, request.path))
        return self._search(request) if handler is None else handler(request)

    async def _search(self, request: web.BaseRequest) -> web.StreamResponse:
        allowed = set()
        for pattern, route in self._patterns:
            if found := pattern.fullmatch(request.path):
                if route.method in (request.method, "*"):
                    return await route.handler(request, **found.groupdict())
                allowed.add(route.method)
        if not allowed:
            text = f"there is nothing at {request.path[:80]!r}: see /openapi.json"
            raise ApiError("not_found", text)
        methods = ", ".join(sorted(allowed))
        error = ApiError("wrong_method", f"this path takes {methods}")
        return error_response(error, f"Allow: {methods}")


def _pattern(path: str) -> re.Pattern[str]:
    segments = re.sub(r"\\{(\w+)\\}", r"(?P<\1>[^/]+)", re.escape(path))
    return re.compile(re.sub(r"\\{(\w+)(\\\.){3}\\}", r"(?P<\1>.*)", segments), re.DOTALL)
