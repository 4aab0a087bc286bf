"""The SDK's values as rows of a table. Only `to_dataframe` needs pandas."""

import logging
from collections.abc import Iterable
from decimal import Decimal
from importlib import import_module
from typing import Any, Final

from msgspec import Struct, structs

from clients.history import Page
from clients.values import Report
from protocol.times import to_datetime

_TIMES: Final = ("time", "expires", "call_ends")

log = logging.getLogger(__name__)


def to_rows(values: Iterable[Any], exact: bool = False) -> list[dict[str, Any]]:
    """A dictionary for each report, fill, candle, trade, order or level.

    Times become `datetime`s in UTC, and numbers become floats unless `exact` keeps the Decimals.
    A report's class is named under `type`. Rows cannot say that others are missing, so a `Page`
    with gaps draws a warning in the log.
    """
    if isinstance(values, Page) and values.gaps:
        log.warning("%s", values.warning())
    return [
        {name: _cell(name, each, exact) for name, each in _fields(value).items()}
        for value in values
    ]


def to_dataframe(values: Iterable[Any], exact: bool = False) -> Any:
    """A pandas DataFrame of `to_rows`. Its `attrs` has the `more` and `gaps` of a `Page`."""
    try:
        pandas = import_module("pandas")
    except ImportError:
        raise ImportError("to_dataframe needs pandas: install it, or use to_rows") from None
    rows = to_rows(values, exact)
    frame = pandas.DataFrame(rows)
    for name in frame:
        cells = [row.get(name) for row in rows]
        if None in cells and {type(cell) for cell in cells} == {int, type(None)}:
            frame[name] = pandas.array(cells, dtype="Int64")  # Or ids would become floats.
    if isinstance(values, Page):
        frame.attrs.update(
            more=values.more, complete_from=values.complete_from, gaps=[*values.gaps]
        )
    return frame


def _fields(value: Any) -> dict[str, Any]:
    if isinstance(value, Report):
        return {"type": type(value).__name__, **structs.asdict(value)}
    if isinstance(value, Struct):
        return structs.asdict(value)
    if not hasattr(value, "_asdict"):
        raise TypeError(f"give a list of the SDK's values, such as fills, not of {value!r:.40}")
    return dict(value._asdict())


def _cell(name: str, value: object, exact: bool) -> object:
    if name in _TIMES and isinstance(value, int):
        return to_datetime(value)
    return float(value) if isinstance(value, Decimal) and not exact else value
