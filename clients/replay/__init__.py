"""Recorded order flow from real exchanges."""
