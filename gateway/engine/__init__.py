"""The matching engine: books, matching and accounts, with no I/O, clock or randomness.

`Engine` is its one interface, and nothing outside imports the modules within. To read it, start
with `orders.matching`. Every other order type, phase and check has a file of its own.
"""

from gateway.engine.commands.command_list import CommandList
from gateway.engine.engine import Engine
from gateway.engine.errors import Refused, quote
from gateway.engine.feed.listener import Listener
from gateway.engine.feed.subscription import Subscription
from gateway.engine.queries.answers import parts
from gateway.engine.stored import EngineImage, Stored
from gateway.engine.summaries import AccountInfo, Counters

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
