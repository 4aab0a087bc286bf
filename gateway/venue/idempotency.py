"""The outcomes of recent one-off commands, by key, so that a retry repeats no command."""

from hashlib import sha256
from typing import Final

from gateway.engine import Refused, quote
from protocol.canonical import canonical
from protocol.codec import decode_outbound, encode, split
from protocol.requests import Once

REMEMBERED_KEYS: Final = 1000  # For each account.
REMEMBERED_REPORTS: Final = 100  # Of each outcome.
SHORT_OUTCOME_BYTES: Final = 2048
LONG_OUTCOMES_BYTES: Final = 32 * 2**20  # Of all accounts together.
_FEWEST_REPORTS: Final = 2  # An OCO is accepted with two.
_SHORTEST_REPORT_BYTES: Final = 6

Outcomes = dict[str, dict[str, tuple[bytes, bytes]]]
"""A command's fingerprint and its reports, by account and key."""


class IdempotencyKeys:
    def __init__(self, outcomes: Outcomes) -> None:
        self.outcomes = outcomes
        self._long_bytes = sum(
            [_bytes_if_long(reports) for own in outcomes.values() for _, reports in own.values()]
        )

    def remember(self, account: str, once: Once, reports: bytes, rules: int) -> None:
        """Keep the key with the start and end of its outcome, or less if the room has run out."""
        if len(reports) > REMEMBERED_REPORTS * _SHORTEST_REPORT_BYTES:
            reports = _shortened(reports, REMEMBERED_REPORTS, keeps_ending=rules > 1)
        is_long = len(reports) > SHORT_OUTCOME_BYTES
        if is_long and rules > 2 and self._long_bytes + len(reports) > LONG_OUTCOMES_BYTES:
            reports = _shortened(reports, _FEWEST_REPORTS, keeps_ending=True)
        outcomes = self.outcomes.setdefault(account, {})
        outcomes[once.key] = (_fingerprint(once), reports)
        self._long_bytes += _bytes_if_long(reports)
        if len(outcomes) > REMEMBERED_KEYS:
            self._long_bytes -= _bytes_if_long(outcomes.pop(next(iter(outcomes)))[1])

    def recall(self, account: str, once: Once) -> bytes | None:
        """The reports of the key's first use. Raises `Refused` if that was another command."""
        known = self.outcomes.get(account, {}).get(once.key)
        if known is not None and known[0] != _fingerprint(once):
            raise Refused("key_reused", f"key {quote(once.key)} was used for a different command")
        return None if known is None else known[1]


def _fingerprint(once: Once) -> bytes:
    return sha256(encode(canonical(once.command))).digest()[:16]


def _bytes_if_long(reports: bytes) -> int:
    return len(reports) if len(reports) > SHORT_OUTCOME_BYTES else 0


def _shortened(reports: bytes, first: int, keeps_ending: bool) -> bytes:
    """The first reports, and the last two on the command's own order, which say how it was left."""
    each = split(reports)
    kept = each[:first]
    if keeps_ending and len(each) > first:
        order_ids = [getattr(report, "order_id", 0) for report in decode_outbound(reports)]
        own = [at for at in range(len(kept), len(each)) if 0 < order_ids[at] == order_ids[0]]
        kept += [each[at] for at in own[-2:]]
    return encode(kept)
