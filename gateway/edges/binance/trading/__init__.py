"""The endpoints that act for an account."""
