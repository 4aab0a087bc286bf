"""What a client wrote, as typed values, or else an error that says what to write."""

from decimal import Decimal
from typing import Any, Final, Literal, TypeVar, get_args, get_origin, get_type_hints

import msgspec
from aiohttp import web

from gateway.edges.web.errors import ApiError
from gateway.edges.web.requests import plain, read_bytes
from protocol.codec import DECODE_ERRORS
from protocol.decimals import DecimalError, PrecisionError, to_units
from protocol.options import OPTIONS
from protocol.records import Instrument

Shape = TypeVar("Shape")

_UNITS: Final = {"price": "price", "stop_limit": "price", "quantity": "quantity"} | {
    name: option.unit for name, option in OPTIONS.items()
}
_WORDS: Final = {"side", "order_type", "op", "channel"} | {n for n in _UNITS if _UNITS[n] == "word"}
_AMOUNTS: Final = {name: unit for name, unit in _UNITS.items() if unit in ("price", "quantity")}
_FORM_TYPES: Final = ("application/x-www-form-urlencoded", "multipart/form-data", "text/plain")
_decode: Final = msgspec.json.Decoder(float_hook=Decimal).decode


async def read_body(request: web.BaseRequest, timeout_s: float) -> dict[str, Any]:
    # A form on another site can post any other type without the browser asking us first.
    if request.content_type != "application/json" or "Content-Encoding" in request.headers:
        raise ApiError("not_json", "send uncompressed JSON, with Content-Type: application/json")
    return read_object(await read_bytes(request, timeout_s))


def check_upload(request: web.BaseRequest) -> None:
    if request.content_type in _FORM_TYPES or "Content-Encoding" in request.headers:
        text = "send the file itself, with Content-Type: application/octet-stream"
        raise ApiError("bad_request", text)


async def read_upload(request: web.BaseRequest, most_bytes: int, timeout_s: float) -> bytes:
    return await read_bytes(request.clone(client_max_size=most_bytes), timeout_s)


def read_object(data: bytes) -> dict[str, Any]:
    try:
        fields = _decode(data.removeprefix(b"\xef\xbb\xbf"))
    except (*DECODE_ERRORS, ArithmeticError) as error:
        raise ApiError("bad_request", f"this is not valid JSON: {error}") from None
    if not isinstance(fields, dict):
        raise ApiError("bad_request", 'send one JSON object, such as {"quantity": 10}')
    return fields


def read_query(request: web.BaseRequest, shape: type[Shape]) -> Shape:
    fields = {plain(name): plain(value) for name, value in request.query.items()}
    return shaped(fields, shape, strict=False)


def shaped(fields: dict[str, Any], shape: type[Shape], strict: bool = True) -> Shape:
    for name, word in fields.items():
        if name in _WORDS and isinstance(word, str):
            fields[name] = word.lower()
    try:
        return msgspec.convert(fields, shape, strict=strict)
    except msgspec.ValidationError as error:
        problem, _, name = str(error).removesuffix("`").rpartition(" - at `$.")
        text = f"{name}: {problem[:120]}{_choices(shape, name)}" if problem else str(error)[:120]
        raise ApiError("bad_request", text) from None


def has_fractions(fields: dict[str, Any]) -> bool:
    return any(name in _AMOUNTS and type(fields[name]) in (Decimal, str) for name in fields)


def fraction_error(fields: dict[str, Any], instrument: Instrument) -> ApiError:
    name = next(name for name in _AMOUNTS if isinstance(fields.get(name), Decimal | str))
    is_price = _AMOUNTS[name] == "price"
    decimals = instrument.price_decimals if is_price else instrument.quantity_decimals
    try:
        units = to_units(fields[name], decimals)
        advice = f'for {str(fields[name])[:40]} write "{name}": {units}'
    except PrecisionError as error:
        advice = f'{error}; for 1 write "{name}": {10**decimals}'
    except DecimalError:
        advice = f'for 1 write "{name}": {10**decimals}'
    rule = f"{name} is an integer count of the last decimal place"
    return ApiError("bad_request", f"{rule}, and {instrument.symbol} has {decimals}: {advice}")


def _choices(shape: Any, name: str) -> str:
    if _UNITS.get(name) == "money":
        return '; money is a decimal string, such as "100.50"'
    kind = get_type_hints(shape).get(name)
    for option in (kind, *get_args(kind)):
        if get_origin(option) is Literal:
            return f"; it is one of {', '.join(map(str, get_args(option)))}"
    return ""
