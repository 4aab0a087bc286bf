"""The commands that measure a gateway or the engine."""
