"""Scenarios: a file of commands, run against a venue, and the lines that say what happened."""
