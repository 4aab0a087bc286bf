"""What the engine tells: reports to its listeners, and market data to its subscribers."""
