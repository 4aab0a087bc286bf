"""An instrument: its phases, its auctions and what it has traded."""
