"""A client of the gateway within its own process, which the other edges stand on."""

from gateway.edges.local.client import LocalClient, granted, reports_of
from gateway.edges.local.errors import LOST, EdgeError, failure

__all__ = ["LOST", "EdgeError", "LocalClient", "failure", "granted", "reports_of"]
