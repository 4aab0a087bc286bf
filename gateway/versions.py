"""The versions that every stored file states. A release reads its own and all earlier ones."""

from typing import Final

FORMAT_VERSION: Final = 3  # How records and snapshots are laid out.
RULES_VERSION: Final = 3  # What commands do.
