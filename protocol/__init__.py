"""Tickgate's wire protocol: messages, framing and exact decimals, with no I/O.

A client sends `commands`, which change the venue, and `requests`, which don't. The gateway sends
`reports` on an account's orders, `replies` to requests, and the `feed`.
"""
