"""Recorded order flow: files become events, events become steps, and steps become orders."""
