"""Orders in and execution reports out, with no I/O."""
