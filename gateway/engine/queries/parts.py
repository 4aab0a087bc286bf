"""Splitting the rows of a long answer or update into parts."""

from collections.abc import Sequence
from typing import Final, TypeVar

ROWS_PER_PART: Final = 1000  # Keeps a part of the longest rows well inside a frame.

Row = TypeVar("Row")


def parts(rows: Sequence[Row], size: int = ROWS_PER_PART) -> list[tuple[bool, list[Row]]]:
    """Split rows into at least one part. Each comes with whether it is the last."""
    starts = range(0, max(len(rows), 1), size)
    return [(start + size >= len(rows), list(rows[start : start + size])) for start in starts]


def paired_parts(bids: list[Row], asks: list[Row]) -> list[tuple[bool, list[Row], list[Row]]]:
    """Split the two sides of a book in step, as `parts` splits one list."""
    longest = max(len(bids), len(asks), 1)
    ends = range(ROWS_PER_PART, longest + ROWS_PER_PART, ROWS_PER_PART)
    return [
        (end >= longest, bids[end - ROWS_PER_PART : end], asks[end - ROWS_PER_PART : end])
        for end in ends
    ]
