"""Logged-in connections: who they are and how fast they may go."""
