"""Past orders, fills, trades and candles, kept in SQLite by a replica that follows the journal.

Start with `history`, which is all that runs on the gateway's side, and then `service`.
"""
