"""What every command shares: its connection, its output and its help."""
