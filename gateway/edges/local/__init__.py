"""A client of the gateway within its own process, which the other edges stand on."""
