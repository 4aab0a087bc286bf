"""The order book: orders, and their queues at each price."""
