"""Tables, rosters and times, as people write them."""
