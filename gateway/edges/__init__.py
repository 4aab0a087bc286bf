"""The ways in. An edge translates a protocol and holds no rule of its own."""
