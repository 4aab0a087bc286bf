"""Accounts: their orders and positions, their risk limits, and the contracts that settle fills."""
