"""The client through which an edge reaches the core, and the private transports under it."""

from gateway.edges.local.client import LocalClient, granted, reports_of
from gateway.edges.local.errors import LOST, EdgeError, failure

__all__ = ["LOST", "EdgeError", "LocalClient", "failure", "granted", "reports_of"]
