"""Whether this tree still says what a release said."""

import re
from decimal import Decimal

_PADDED = re.compile(r"\d+\.0{1000,}")
_NUMBER = re.compile(r"\d+(\.\d*)?")


def differences(old, new, path=""):
    """Where `new` departs from `old`, other than by more keys or more fields at a record's end.

    An array that starts with an array or an object is a list, and must keep its length. An
    amount that was padded with zeros may be spelled more briefly.
    """
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from differences(value, new[key], f"{path}.{key}")
            else:
                yield f"{path}.{key} is gone"
    elif isinstance(old, list) and isinstance(new, list):
        is_record = old and not isinstance(old[0], list | dict)
        if len(new) < len(old) or (len(new) > len(old) and not is_record):
            yield f"{path} was {old!r:.1500} and is {new!r:.1500}"
        else:
            for index, (before, after) in enumerate(zip(old, new, strict=False)):
                yield from differences(before, after, f"{path}[{index}]")
    elif isinstance(old, str) and _PADDED.fullmatch(old) and _NUMBER.fullmatch(str(new)):
        if not isinstance(new, str) or Decimal(old) != Decimal(new):
            yield f"{path} was {old:.20}… and is {new!r:.20}"
    elif type(old) is not type(new) or old != new:
        yield f"{path} was {old!r} and is {new!r}"


def assert_kept(old, new, where):
    if found := list(differences(old, new))[:5]:
        whole = f"was: {old!r:.1500}\nnow: {new!r:.1500}"
        raise AssertionError("\n".join([where, *found, whole]))
