"""One call of the API, over REST or WebSocket: its parameters, its key and its errors."""
