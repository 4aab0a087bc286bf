"""A gateway put together from its configuration, and the edges that lead into it."""
