"""The order book: orders, price levels and waiting stops."""
