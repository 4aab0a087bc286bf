"""`make bench`: Tickgate beside its peers, in one run. The performance page gives the method."""

import gateway  # noqa: F401  # First, or the load test runs interpreted: see `clients.load`.
