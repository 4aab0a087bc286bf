"""FIX 4.4 messages and the session layer, with no I/O and no knowledge of the venue."""
