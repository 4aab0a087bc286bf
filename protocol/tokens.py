"""Access tokens. A venue only ever stores their hashes."""

import hashlib
import secrets
from typing import Final

TOKEN_PREFIX: Final = "tg_"  # It keeps a token from looking like a flag or a spreadsheet formula.


def new_token() -> str:
    return TOKEN_PREFIX + secrets.token_hex(24)


def hash_token(token: str) -> str:
    """SHA-256 in hex. Tokens are random and long, so a slow hash would add nothing."""
    return hashlib.sha256(token.encode()).hexdigest()
