"""A QuickFIX acceptor that only acknowledges each order: `python -m benchmarks.quickfix_acceptor`.

It is set up to be as quick as it can: no dictionary, no log, and a store in memory.
QuickFIX has no setting for the address, so it listens on all of them while it is measured.
"""

import importlib
import itertools
import socket
import sys
import tempfile
from typing import Any

fix: Any = importlib.import_module("quickfix")  # It has no types.

SETTINGS = """
[SESSION]
ConnectionType=acceptor
SocketAcceptPort={port}
SocketNodelay=Y
BeginString=FIX.4.4
SenderCompID=TICKGATE
TargetCompID=bench
StartTime=00:00:00
EndTime=00:00:00
UseDataDictionary=N
"""


class Acknowledger(fix.Application):  # type: ignore[misc]
    ids = itertools.count(1)

    def fromApp(self, order: Any, session: Any) -> None:
        report, number = fix.Message(), str(next(self.ids))
        report.getHeader().setField(35, "8")
        for tag, value in (37, number), (17, number), (150, "0"), (39, "0"), (14, "0"), (6, "0"):
            report.setField(tag, value)
        for tag, source in (11, 11), (55, 55), (54, 54), (151, 38):
            report.setField(tag, order.getField(source))
        fix.Session.sendToTarget(report, session)

    def ignore(self, *_: object) -> None:
        pass

    onCreate = onLogon = onLogout = toAdmin = fromAdmin = toApp = ignore


def main() -> None:
    """Print the port, and serve until standard input ends."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.NamedTemporaryFile("w") as file:
        print(SETTINGS.format(port=port), file=file, flush=True)
        settings = fix.SessionSettings(file.name)
    application, store = Acknowledger(), fix.MemoryStoreFactory()
    acceptor = fix.SocketAcceptor(application, store, settings)
    acceptor.start()
    print(port, flush=True)
    sys.stdin.read()
    acceptor.stop(True)


if __name__ == "__main__":
    main()
