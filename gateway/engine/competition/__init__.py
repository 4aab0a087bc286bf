"""Rounds and standings. They use trading, and trading knows nothing of them."""
