"""The commands that start a venue, operate it and read its journal."""
