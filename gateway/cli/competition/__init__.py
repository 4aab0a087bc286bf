"""The commands of a competition, and the house that `serve` runs for it."""
