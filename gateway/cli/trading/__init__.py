"""The commands of a trader: orders, balances, market data and history."""
