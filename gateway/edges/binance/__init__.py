"""Binance's Spot API, on the HTTP port. It reaches the venue only as a client would."""

from gateway.edges.binance.routes import binance_routes

__all__ = ["binance_routes"]
