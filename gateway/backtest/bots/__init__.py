"""Runs unchanged programs on the virtual clock, with all that they can observe repeatable."""
