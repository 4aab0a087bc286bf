"""Answers to the requests that only read."""
