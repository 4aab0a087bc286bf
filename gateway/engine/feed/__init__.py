"""Market data: what each channel shows, and what has changed on it."""
