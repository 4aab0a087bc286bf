"""The life of an order. Start with `matching`."""
