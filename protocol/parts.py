"""Cutting a reply into parts that each fit a frame, and putting the parts together again."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeVar

from msgspec import Struct
from msgspec.structs import asdict, replace

from protocol.codec import encode_frame
from protocol.framing import HEADER_BYTES, MAX_OUTBOUND_BYTES, FrameError
from protocol.records import Balance
from protocol.replies import BalanceList, Refusal

Parts = TypeVar("Parts", bound=Sequence[Any])


def frames_of(message: Struct) -> list[bytes]:
    """One frame, or several if the message is too long for one and may come in parts."""
    data = encode_frame([message])
    if len(data) <= HEADER_BYTES + MAX_OUTBOUND_BYTES:
        return [data]
    first, second = _halves(message)
    return frames_of(replace(first, last=False)) + frames_of(second)


def joined(parts: Parts) -> Parts | list[Any]:
    """The parts of a whole reply, with each balance in one piece. A refusal voids the others."""
    if len(parts) == 1 or isinstance(parts[-1], Refusal):
        return [parts[-1]]
    if not isinstance(parts[0], BalanceList) or not _repeats_an_account(parts):
        return parts
    balances: list[Balance] = []
    for balance in (each for part in parts for each in part.balances):
        if balances and balances[-1].account == balance.account:
            for name, rows in _lists(balance).items():
                getattr(balances[-1], name).extend(rows)
        else:
            balances.append(balance)
    return [BalanceList(parts[0].request, True, balances)]


def _repeats_an_account(parts: Sequence[BalanceList]) -> bool:
    accounts = (each.account for part in parts for each in part.balances)
    return any(one == other for one, other in pairwise(accounts))


def _halves(record: Struct) -> tuple[Struct, Struct]:
    if isinstance(record, BalanceList) and len(record.balances) == 1:
        first, second = _halves(record.balances[0])
        return replace(record, balances=[first]), replace(record, balances=[second])
    lists = _lists(record)
    if all(len(rows) < 2 for rows in lists.values()):
        raise FrameError(f"one row of a {type(record).__name__} is too long for a frame")
    heads = {name: rows[: len(rows) // 2] for name, rows in lists.items()}
    tails = {name: rows[len(rows) // 2 :] for name, rows in lists.items()}
    return replace(record, **heads), replace(record, **tails)


def _lists(record: Struct) -> dict[str, list[Any]]:
    return {name: value for name, value in asdict(record).items() if isinstance(value, list)}
