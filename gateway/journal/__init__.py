"""The journal: every change as a record, and the venue that replaying the records rebuilds."""
