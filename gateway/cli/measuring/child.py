"""A gateway in a process of its own, for a load test to aim at."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from gateway.server.config import ConfigError


class Child(NamedTuple):
    address: str
    facts: str  # From its start-up line.
    process: "subprocess.Popen[str]"


@contextmanager
def child_gateway(*flags: str) -> Iterator[Child]:
    """Its journal is under the working directory: a temporary one may be memory, and never sync."""
    with tempfile.TemporaryDirectory(prefix="tickgate-load-", dir=".") as folder:
        data = [] if "--memory" in flags else ["--data", folder]
        web = [] if "--http-port=0" in flags else ["--no-http"]
        command = [sys.executable, "-P", "-m", "gateway", "serve", "--port=0", *web, *data]
        with subprocess.Popen([*command, *flags], stdout=subprocess.PIPE, text=True) as process:
            try:
                assert process.stdout is not None
                found = re.search(r"listening on (\S+) \((.*)\)", process.stdout.readline())
                if found is None:
                    raise ConfigError("the load test's own gateway did not start")
                yield Child(
                    found[1], re.sub(r"in .*tickgate-load-\w+", "on disk", found[2]), process
                )
            finally:
                process.terminate()
