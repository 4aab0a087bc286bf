"""The messages that every order touches, in the form that compiled code reaches fastest.

It finds an imported name by a dictionary lookup and a `Final` one by its address. And it keeps an
`int` as a machine word, which costs an allocation each time it enters a message or a dictionary.
"""

from typing import Any, Final

from msgspec import structs

from protocol import commands, records, reports

Boxed = Any
"""An `int` that stays the Python object it is."""

SUBMIT: Final = commands.Submit
CANCEL: Final = commands.Cancel
MODIFY: Final = commands.Modify
fields: Final = structs.astuple

accepted: Final = reports.Accepted
cancelled: Final = reports.Cancelled
replaced: Final = reports.Replaced
fill: Final = reports.Fill
trade: Final = records.Trade
