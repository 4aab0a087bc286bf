"""The FIX 4.4 acceptor."""

from gateway.edges.fix.acceptor import Acceptor, serving_fix

__all__ = ["Acceptor", "serving_fix"]
