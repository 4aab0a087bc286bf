"""The security list, books and trades, with no I/O."""
