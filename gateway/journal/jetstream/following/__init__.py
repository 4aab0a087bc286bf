"""Reading the stream's records in order, and noticing that their writer has gone."""
