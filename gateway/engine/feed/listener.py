"""Hearing what the engine has done. Market data comes by `Engine.subscribe` instead."""

from mypy_extensions import mypyc_attr

from protocol.records import Instrument


@mypyc_attr(allow_interpreted_subclasses=True)
class Listener:
    """Override what you need. Each is called within `Engine.publish`, and may run no command."""

    def on_listing(self, instrument: Instrument) -> None:
        """An instrument is new, or its fees have changed."""

    def on_access_change(self, account: str) -> None:
        """The account's token or role has changed."""

    def on_reports(self, account: str, first_sequence: int, count: int, frame: bytes) -> None:
        """The account's next reports, as a frame of the wire protocol."""
