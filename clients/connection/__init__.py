"""The SDK's internals: connecting, resuming, and converting messages."""
