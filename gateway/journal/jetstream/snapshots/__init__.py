"""Snapshots in the object store, and the choice of where a replay starts."""
