"""The market-data channels and their subscribers."""
