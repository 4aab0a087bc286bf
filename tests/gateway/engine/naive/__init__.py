"""The market rules once more, as plainly as they can be said: lists, fractions and brute force.

It is written from docs/market-rules.md, and shares no code with the engine.
"""
