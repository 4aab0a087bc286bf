"""Filling the tables from the journal, or from a snapshot where records are gone."""
