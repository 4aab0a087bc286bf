"""Keeping the stream within its limits: when to take a snapshot, and what may go behind it."""
