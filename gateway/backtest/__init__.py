"""A real venue in the process, on a virtual clock, for backtests and for tests of bots."""
