"""The HTTP and WebSocket edge, and the dashboard. It reaches the venue only as a client would."""

from gateway.edges.http.server import serving_http

__all__ = ["serving_http"]
