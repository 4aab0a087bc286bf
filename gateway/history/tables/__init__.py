"""The SQLite file: a module for each table, how a page is read, and what is let go."""
