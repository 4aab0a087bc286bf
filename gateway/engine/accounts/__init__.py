"""Accounts: their money, their holds and their risk limits."""
