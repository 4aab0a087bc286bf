"""Example bots on the public SDK alone, and the house that runs them. Copy one and change it."""
