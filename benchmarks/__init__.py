"""`make bench`: Tickgate beside its peers, in one run. The performance page gives the method."""
