"""The matching engine: books, matching and accounts, with no I/O, clock or randomness.

`Engine` is its interface as a library, and `HostedEngine` is the gateway's. Nothing outside imports
the modules within. To read it, start with `execution`, `orders.entry` and `orders.matching`.
"""

from gateway.engine.commands.command_list import CommandList
from gateway.engine.engine import Engine
from gateway.engine.errors import Refused, quote
from gateway.engine.feed.listener import Listener
from gateway.engine.feed.subscription import Subscription
from gateway.engine.hosted import HostedEngine
from gateway.engine.queries.parts import parts
from gateway.engine.stored import EngineImage, Stored
from gateway.engine.summaries import AccountInfo, Counters

__all__ = [
    "AccountInfo",
    "CommandList",
    "Counters",
    "Engine",
    "EngineImage",
    "HostedEngine",
    "Listener",
    "Refused",
    "Stored",
    "Subscription",
    "parts",
    "quote",
]
