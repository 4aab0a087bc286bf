"""The life of an order. Start with `entry`, and then `matching`."""
