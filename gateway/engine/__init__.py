"""The matching engine: books, matching and accounts, with no I/O, clock or randomness.

`Engine` is its one interface, and nothing outside imports the modules within. To read it, start
with `orders.matching`. Every other order type, phase and check has a file of its own.
"""

from gateway.engine.engine import Engine
from gateway.engine.errors import Refused, quote
from gateway.engine.feed.subscription import Subscription
from gateway.engine.listener import Listener
from gateway.engine.queries import parts
from gateway.engine.stored import EngineImage, Stored
from gateway.engine.summaries import AccountInfo, Counters
from gateway.engine.wire.commands import CommandList

__all__ = [
    "AccountInfo",
    "CommandList",
    "Counters",
    "Engine",
    "EngineImage",
    "Listener",
    "Refused",
    "Stored",
    "Subscription",
    "parts",
    "quote",
]
