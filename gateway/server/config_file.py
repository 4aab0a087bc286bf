"""Reads a TOML file into a `Config`, and reports each mistake by its key."""

import datetime
import difflib
import re
import tomllib
import unicodedata
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec

from gateway.server import house, opening
from gateway.server.config import Config, ConfigError
from protocol.decimals import DecimalError, to_units
from protocol.text import TextError, decode_text, plain_number


def load(path: Path, force_open: bool = False) -> Config:
    """Paths in the file are relative to the file. A venue for practice is open in any case."""
    try:
        table = _parse(decode_text(path.read_bytes()))
        config: Config = _convert(table, Config, "")
        config.venue.open |= force_open
        _check(config)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    except (ConfigError, TextError, RecursionError) as error:
        raise ConfigError(f"{path}: {error}") from None
    server = config.server
    config.journal.data = str(path.parent / config.journal.data)
    server.tls_certificate = server.tls_certificate and str(path.parent / server.tls_certificate)
    server.tls_key = server.tls_key and str(path.parent / server.tls_key)
    return config


def _parse(text: str) -> dict[str, Any]:
    """A pasted character that passes for a space or a quote is named, since nobody can see it."""
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+), column (\d+)", str(error))
        found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
        if found.isascii():
            raise ConfigError(str(error)) from None
        name = unicodedata.name(found, "character").lower()
        raise ConfigError(f"{error}: retype the {name} there") from None


def _check(config: Config) -> None:
    try:
        ZoneInfo(config.venue.time_zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        zone = config.venue.time_zone
        raise ConfigError(f"venue.time_zone: {zone!r} is no zone, such as Europe/Paris") from None
    if config.limits.idle_timeout_s < 3 * config.limits.heartbeat_s:
        raise ConfigError("limits.idle_timeout_s: must be at least 3 times limits.heartbeat_s")
    if not config.venue.open and not config.accounts:
        raise ConfigError("accounts: add one with a token, or set open = true under [venue]")
    house.check(config)
    opening.rehearse(config)


def _convert(value: Any, kind: Any, key: str) -> Any:
    """As `msgspec.convert`, but it knows the keys of tables, and forgives case and spaces."""
    bare = get_args(kind)[0] if get_origin(kind) is Annotated else kind
    is_struct = isinstance(bare, type) and issubclass(bare, msgspec.Struct)
    if is_struct or get_origin(bare) is dict:
        if not isinstance(value, dict):
            raise ConfigError(f"{key}: expected a table, such as [{key}]")
        return _convert_struct(value, bare, key) if is_struct else _convert_dict(value, bare, key)
    if get_origin(bare) is list and isinstance(value, list):
        value = [_convert(item, get_args(bare)[0], key) for item in value]
    try:
        return msgspec.convert(_tidy(value, bare), kind)
    except (msgspec.ValidationError, ValueError) as error:
        choices = (
            f"; choose from {', '.join(get_args(bare))}" if get_origin(bare) is Literal else ""
        )
        raise ConfigError(f"{key}: {error}{choices}") from None


def _convert_struct(table: dict[str, Any], kind: type[msgspec.Struct], key: str) -> Any:
    kinds = {field.name: field.type for field in msgspec.structs.fields(kind)}
    values: dict[str, Any] = {}
    for written, value in table.items():
        name, path = written.strip().lower(), f"{key}.{written}".lstrip(".")
        if name not in kinds:
            close = difflib.get_close_matches(name, kinds, n=1)
            hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(kinds)}"
            raise ConfigError(f"{path}: unknown key; {hint}")
        if name in values:
            raise ConfigError(f"{path}: given twice")
        values[name] = _convert(value, kinds[name], path)
    return kind(**values)


def _convert_dict(table: dict[str, Any], kind: Any, key: str) -> dict[Any, Any]:
    name_kind, value_kind = get_args(kind)
    values: dict[Any, Any] = {}
    for written, value in table.items():
        name = _convert(written, name_kind, f"{key}.{written}")
        if name in values:
            raise ConfigError(f"{key}.{written}: given twice")
        values[name] = _convert(value, value_kind, f"{key}.{written}")
    return values


def _tidy(value: Any, kind: Any) -> Any:
    if kind is Decimal:
        text = plain_number(value) if isinstance(value, str) else value
        if not isinstance(text, str | int | Decimal) or isinstance(text, bool):
            raise DecimalError('expected a number, such as "0.01"')
        to_units(text, 18)
        return Decimal(text)
    if isinstance(value, Decimal):
        return float(value)
    if kind is float and isinstance(value, str):
        return float(plain_number(value))
    if not isinstance(value, str):
        return value
    if kind is datetime.time:
        return _time_of_day(value.strip())
    if get_origin(kind) is not Literal:
        return value.strip()
    word = value.strip().lower()
    return {each.replace("_", "-"): each for each in get_args(kind)}.get(word, word)


def _time_of_day(text: str) -> datetime.time:
    try:
        return datetime.datetime.strptime(
            text, "%H:%M:%S" if text.count(":") == 2 else "%H:%M"
        ).time()
    except ValueError:
        raise ValueError("expected a time of day, such as 09:30") from None
