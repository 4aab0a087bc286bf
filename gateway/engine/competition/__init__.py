"""What keeps a ranking fair: marks that no account can move alone, rounds, and the standings."""
