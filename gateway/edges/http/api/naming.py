"""The wire's messages are arrays. JSON gets the same messages with their fields named."""

import re
from functools import cache, reduce
from operator import or_
from types import UnionType
from typing import Any, Final, Union, get_args, get_origin

import msgspec
from msgspec import Struct

from protocol.records import OrderInfo

_RENAMED: Final[dict[type, dict[str, str]]] = {OrderInfo: {"order_id": "id"}}


def named(value: Struct) -> Any:
    return msgspec.convert(value, named_type(type(value)), from_attributes=True)


@cache
def named_type(kind: Any) -> Any:
    """The twin of a type, in which every struct is an object and a tag is a word."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is list:
        return origin[named_type(arguments[0])]
    if origin in (Union, UnionType):
        return reduce(or_, map(named_type, arguments))
    if not isinstance(kind, type) or not issubclass(kind, Struct):
        return kind
    hints = [field.type for field in msgspec.structs.fields(kind)]
    if not kind.__struct_config__.array_like and hints == [named_type(each) for each in hints]:
        return kind  # It is an object already, and converting it costs nothing.
    word = re.sub(r"(?<=.)(?=[A-Z])", "_", kind.__name__).lower()
    return msgspec.defstruct(
        kind.__name__,
        [(field.name, named_type(field.type)) for field in msgspec.structs.fields(kind)],
        namespace={"__doc__": kind.__doc__},
        tag=None if kind.__struct_config__.tag is None else word,
        rename=_RENAMED.get(kind),
        gc=False,
    )
