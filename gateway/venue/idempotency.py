"""The outcomes of recent one-off commands, by key, so that a retry repeats no command."""

from hashlib import sha256
from typing import Final

from gateway.engine import Refused, quote
from protocol.canonical import canonical
from protocol.codec import decode_outbound, encode, split
from protocol.requests import Once

REMEMBERED_KEYS: Final = 1000  # For each account.
REMEMBERED_REPORTS: Final = 100  # Of each outcome.
_SHORTEST_REPORT_BYTES: Final = 6


class IdempotencyKeys:
    def __init__(self) -> None:
        self.outcomes: dict[str, dict[str, tuple[bytes, bytes]]] = {}  # Fingerprint and reports.

    def remember(self, account: str, once: Once, reports: bytes, keeps_ending: bool) -> None:
        if len(reports) > REMEMBERED_REPORTS * _SHORTEST_REPORT_BYTES:
            reports = _shortened(reports, keeps_ending)
        outcomes = self.outcomes.setdefault(account, {})
        outcomes[once.key] = (_fingerprint(once), reports)
        if len(outcomes) > REMEMBERED_KEYS:
            del outcomes[next(iter(outcomes))]

    def recall(self, account: str, once: Once) -> bytes | None:
        """The reports of the key's first use. Raises `Refused` if that was another command."""
        known = self.outcomes.get(account, {}).get(once.key)
        if known is not None and known[0] != _fingerprint(once):
            raise Refused("key_reused", f"key {quote(once.key)} was used for a different command")
        return None if known is None else known[1]


def _fingerprint(once: Once) -> bytes:
    return sha256(encode(canonical(once.command))).digest()[:16]


def _shortened(reports: bytes, keeps_ending: bool) -> bytes:
    """The first reports, and the last two on the command's own order, which say how it was left."""
    each = split(reports)
    kept = each[:REMEMBERED_REPORTS]
    if keeps_ending and len(each) > REMEMBERED_REPORTS:
        order_ids = [getattr(report, "order_id", 0) for report in decode_outbound(reports)]
        own = [at for at in range(len(kept), len(each)) if 0 < order_ids[at] == order_ids[0]]
        kept += [each[at] for at in own[-2:]]
    return encode(kept)
