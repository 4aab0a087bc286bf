"""What an account may be called, and a name for one whose owner is called something else."""

import re
import unicodedata
from typing import Final

from protocol.values import MAX_ID_LENGTH

MAX_LABEL_LENGTH: Final = 100  # Of the name as it was typed.
ACCOUNT_RULE: Final = (
    f"must be 1 to {MAX_ID_LENGTH} letters, digits and _ . @ + -, and start with a letter or digit"
)
LABEL_RULE: Final = f"must be at most {MAX_LABEL_LENGTH} characters, and no control characters"

_ACCOUNT: Final = re.compile(r"[^\W_][\w.@+-]*")
_LATIN_ACCENTS: Final = re.compile("(?<=[a-z])[\u0300-\u036f]+")


def is_account_name(name: str, with_marks: bool = True) -> bool:
    """A combining mark, such as an accent or a Hindi vowel sign, counts as part of its letter."""
    if len(name) > MAX_ID_LENGTH:
        return False
    if with_marks:
        name = name[:1] + "".join(each for each in name[1:] if not _is_mark(each))
    return _ACCOUNT.fullmatch(name) is not None


def is_label(text: str) -> bool:
    is_short = len(text) <= MAX_LABEL_LENGTH
    return is_short and all(unicodedata.category(each) not in ("Cc", "Cs") for each in text)


def account_name_for(label: str) -> str:
    """Such as zoe-muller for Zoë Müller. It is empty if the label has no letter or digit."""
    plain = _LATIN_ACCENTS.sub("", unicodedata.normalize("NFKD", label).casefold())
    plain = re.sub("['\u2019\u200c\u200d]", "", unicodedata.normalize("NFC", plain))
    words = "".join(each if each.isalnum() or _is_mark(each) else " " for each in plain).split()
    name = "-".join(word for word in words if not _is_mark(word[0]))
    return name[: MAX_ID_LENGTH - 6].rstrip("-")  # With room for a number to tell two apart.


def _is_mark(character: str) -> bool:
    if unicodedata.category(character) not in ("Mn", "Mc"):
        return False
    # These are never drawn, so two names that differ in one would look the same.
    return not re.search("VARIATION|JOINER|INHERENT", unicodedata.name(character, ""))
