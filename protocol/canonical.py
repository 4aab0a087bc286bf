"""The one spelling of a message, which stays the same when a later release adds fields.

A trailing field at its default is left out. So an older gateway never meets a field that it does
not know, unless that field is in use, and a hash of a message holds from release to release.
"""

from typing import Any, Final

from msgspec import Struct
from msgspec.structs import astuple

from protocol.commands import Terms

# Release 1.0 wrote all of its fields, and stored hashes of them. These counts never change.
_ALWAYS_WRITTEN: Final = {
    "Terms": 6,
    "StatedTerms": 6,
    "Submit": 8,
    "Modify": 5,
    "CancelAll": 3,
    "ChangePhase": 4,
    "AddInstrument": 6,
    "AddAccount": 5,
    "ChangeAccount": 6,
    "SetLimit": 5,
    "GetLeaderboard": 2,
}
_SCALARS: Final = frozenset((int, str, bool, bytes, type(None)))
_FIRST_TERMS: Final = _ALWAYS_WRITTEN["Terms"]
_NO_LATER_TERMS: Final = astuple(Terms())[_FIRST_TERMS:]


def canonical(value: Any) -> Any:
    """The value with each `Struct` in it as a list, ready to encode."""
    if isinstance(value, Struct):
        fields = list(astuple(value))
        least = _ALWAYS_WRITTEN.get(type(value).__name__, 0)
        for default in reversed(value.__struct_defaults__):
            if len(fields) <= least or not _is_default(fields[-1], default):
                break
            fields.pop()
        tag = value.__struct_config__.tag
        value = fields if tag is None else [tag, *fields]
    if isinstance(value, list | tuple):
        return [each if type(each) in _SCALARS else canonical(each) for each in value]
    if isinstance(value, dict):
        return {key: canonical(each) for key, each in value.items()}
    return value


def canonical_terms(terms: Any) -> Any:
    """As `canonical`, and quick where no term is set that came after release 1.0."""
    if type(terms) is Terms and (fields := astuple(terms))[_FIRST_TERMS:] == _NO_LATER_TERMS:
        return fields[:_FIRST_TERMS]
    return canonical(terms)


def _is_default(value: object, default: object) -> bool:
    if hasattr(default, "factory"):  # How msgspec keeps an empty list or dictionary.
        default = default.factory()
    return type(value) is type(default) and value == default
