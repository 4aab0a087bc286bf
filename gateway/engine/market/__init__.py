"""An instrument: its assets, its book, its waiting stops, its marks and what it has traded."""
