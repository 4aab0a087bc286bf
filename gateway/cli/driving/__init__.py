"""The commands that drive a market: scenarios, bots, replays and backtests."""
