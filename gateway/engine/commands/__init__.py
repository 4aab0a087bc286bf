"""Commands in the form that the engine runs, and reading them from a frame."""
