"""Where a venue's stream is: `nats://[USER:PASSWORD@]HOST:PORT[,…][/VENUE][?OPTION=FILE&…]`."""

import re
import ssl
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Final
from urllib.parse import parse_qsl, unquote

from gateway.journal.errors import JournalError

ON_NATS: Final = "on-nats"  # This file marks a directory whose venue lives on a stream.

_FILES: Final = ("credentials", "nkey", "ca", "cert", "key")
_URL: Final = re.compile(
    r"(?P<scheme>nats|tls)://(?:(?P<login>[^@/]*)@)?(?P<hosts>[^@?]+?)"
    r"(?:(?<!/)/(?P<venue>[A-Za-z0-9_-]{0,64}))?(?:\?(?P<options>.*))?"
)
_HOST: Final = re.compile(r"(?:(?:nats|tls)://)?((?:[\w.-]+|\[[0-9A-Fa-f:]+\])(?::[0-9]{1,5})?)")


def is_url(text: str) -> bool:
    return "://" in text


def need_nats() -> None:
    if find_spec("nats") is None:
        raise JournalError("a journal on NATS needs Tickgate installed with its extra, [nats]")


class Location:
    def __init__(self, url: str) -> None:
        match = _URL.fullmatch(url.strip())
        hosts = (
            [_HOST.fullmatch(each.strip()) for each in match["hosts"].split(",")] if match else []
        )
        if match is None or not all(hosts):  # The URL is not repeated: it may hold a password.
            raise JournalError("the journal's URL must be like nats://HOST:PORT,HOST:PORT/VENUE")
        self.hosts = [host[1] for host in hosts if host]
        self.venue = match["venue"] or "tickgate"
        self._scheme, self._login = match["scheme"], match["login"] or ""
        self._files = dict(parse_qsl(match["options"] or "", keep_blank_values=True))
        for name, path in self._files.items():
            if name not in _FILES:
                raise JournalError(f"the journal's URL takes {', '.join(_FILES)}, not {name!r:.20}")
            if not Path(path).is_file():
                raise JournalError(f"the journal's {name} file {path!r} does not exist")

    def __str__(self) -> str:
        return f"{self._scheme}://{','.join(self.hosts)}/{self.venue}"

    def connect_options(self) -> dict[str, Any]:
        user, colon, password = map(unquote, self._login.partition(":"))
        return {
            "servers": [f"{self._scheme}://{host}" for host in self.hosts],
            "user_credentials": self._files.get("credentials"),
            "nkeys_seed": self._files.get("nkey"),
            "tls": self._tls(),
            **({"user": user, "password": password} if colon else {"token": user or None}),
        }

    def _tls(self) -> ssl.SSLContext | None:
        files = self._files
        if self._scheme != "tls" and not {"ca", "cert"} & files.keys():
            return None
        try:
            context = ssl.create_default_context(cafile=files.get("ca"))
            if "cert" in files:
                context.load_cert_chain(files["cert"], files.get("key"))
        except OSError as error:
            raise JournalError(f"cannot read the journal's certificates: {error}") from None
        return context
