"""The JSON API and its WebSocket."""
