"""What the WebSockets carry: market streams, calls, and an account's events."""
