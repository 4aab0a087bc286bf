"""The dashboard's files, read once. Only these paths are served, so none can lead elsewhere."""

from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path
from typing import Final

from aiohttp import web

from gateway.edges.web.routing import Route

_FOLDER: Final = Path(__file__).parents[1] / "static"
_TYPES: Final = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class _Page:
    def __init__(self, file: Path) -> None:
        self._body = file.read_bytes()
        self._type = _TYPES.get(file.suffix, "text/plain")
        self._headers = {"ETag": f'"{sha256(self._body).hexdigest()[:16]}"'}

    async def serve(self, request: web.BaseRequest) -> web.Response:
        if request.headers.get("If-None-Match") == self._headers["ETag"]:
            return web.Response(status=304, headers=self._headers)
        return web.Response(
            body=self._body, content_type=self._type, charset="utf-8", headers=self._headers
        )


def routes() -> Iterator[Route]:
    for file in sorted(_FOLDER.rglob("*")):
        if file.is_file():
            name = file.relative_to(_FOLDER).as_posix()
            yield Route(
                "GET", "/" if name == "index.html" else f"/static/{name}", _Page(file).serve
            )
