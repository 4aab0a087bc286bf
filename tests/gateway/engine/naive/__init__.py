"""The market rules once more, as plainly as they can be said: lists, sorting and brute force.

It shares no code with the engine. Funded accounts and risk limits are left to their own tests.
"""
