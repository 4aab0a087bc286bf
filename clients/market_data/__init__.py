"""Following the feed: local books and streams."""
