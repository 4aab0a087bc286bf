"""Calls to NATS: the connection, the venue's two streams, and how a call fails."""
