"""The matching engine: books, matching and accounts, with no I/O, clock or randomness.

Start with `matching`. Every other order type, phase and check has a file of its own.
"""

from gateway.engine.engine import Engine
from gateway.engine.errors import Refused

__all__ = ["Engine", "Refused"]
