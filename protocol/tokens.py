"""Access tokens. A venue only ever stores their hashes."""

import hashlib
import secrets


def new_token() -> str:
    # The prefix keeps a token from looking like a flag or a spreadsheet formula.
    return f"tg_{secrets.token_hex(24)}"


def hash_token(token: str) -> str:
    """SHA-256 in hex. Tokens are random and long, so a slow hash would add nothing."""
    return hashlib.sha256(token.encode()).hexdigest()
