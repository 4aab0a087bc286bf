"""The public names, signatures, flags and configuration keys of whichever release is imported."""

import inspect
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Literal, get_args, get_origin, is_typeddict

import msgspec
import typer

import clients
import clients.blocking
import gateway.engine
from clients.admin import Admin
from gateway.cli import app
from gateway.engine import Engine, Refused
from gateway.server.config import Config

MESSAGE_MODULES = ("commands", "requests", "reports", "replies", "records", "feed")
MESSAGE_MODULES += ("history", "rounds", "edge_sessions")
_SPECIAL = ("__aenter__", "__aexit__", "__aiter__", "__anext__", "__await__")
_SPECIAL += ("__enter__", "__exit__", "__iter__", "__next__", "__len__")


@cache
def names():
    found = {"gateway.engine.Engine": Engine, "gateway.engine.Refused": Refused}
    found |= {"Client.admin": Admin, "BlockingClient.admin": clients.blocking.BlockingAdmin}
    if hasattr(gateway.engine, "Listener"):  # Release 1.0 has none of these.
        import pytest_tickgate
        from gateway.backtest.fixture import PracticeVenue

        found["BlockingClient.pipeline"] = clients.blocking.Pipeline
        found["gateway.engine.Listener"] = gateway.engine.Listener
        found |= {"pytest_tickgate": pytest_tickgate, "tickgate_venue": PracticeVenue}
    for module in (clients, clients.blocking):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for module in map(import_module, filter(find_spec, (f"protocol.{n}" for n in MESSAGE_MODULES))):
        for name, value in vars(module).items():
            if inspect.isclass(value) and not name.startswith("_"):
                found[f"{module.__name__}.{name}"] = value
    return found


def describe(value):
    """A compiled class tells no signatures, so the tests call `Engine` by keyword."""
    if value is clients.Pending:  # The SDK makes it, and a program only awaits it.
        return {"awaitable": hasattr(value, "__await__")}
    if inspect.ismodule(value):
        return {name: {} for name in vars(value) if name.startswith("tickgate_")}
    if not inspect.isclass(value):
        return {"()": _parameters(value)}
    public = {*names().values(), Exception, ValueError, OSError, ConnectionError}
    members = {"bases": {base.__name__: True for base in value.__mro__[1:] if base in public}}
    if issubclass(value, msgspec.Struct):
        members |= {"()": _parameters(value), "tag": value.__struct_config__.tag}
    elif issubclass(value, Exception) and value is not Refused:
        members["()"] = _parameters(value.__init__)
    elif is_typeddict(value):
        members |= {name: {} for name in value.__annotations__}
    elif issubclass(value, tuple):
        members["fields"] = " ".join(value._fields)  # Programs unpack it, so it cannot grow.
    for name in dir(value):
        member = inspect.getattr_static(value, name, None)
        if inspect.isfunction(member) and (name in _SPECIAL or not name.startswith("_")):
            members[name] = {"()": _parameters(member)}
        elif not name.startswith("_") and name not in ("state", *dir(Exception)):
            members[name] = {}
    return members


def _parameters(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return {}
    found = {}
    for place, each in enumerate(parameters):
        entry = found[each.name] = {}
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            entry["place"] = place
        if each.default is not each.empty:
            entry["default"] = _shown(each.default)
        elif each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            entry["required"] = True
    return found


def _shown(default):
    """A message that is a default may gain fields, so only its kind is shown."""
    if isinstance(default, msgspec.Struct) and default == type(default)():
        return f"{type(default).__name__}()"
    return repr(default)


def commands(command=None, path="tickgate"):
    command = command or typer.main.get_command(app)
    parameters = {}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        entry = {"required": True} if each.required else {}
        entry |= {"variable": each.envvar} if each.envvar else {}
        entry["choices"] = dict.fromkeys(_choices(each.type_descriptor.annotation), True)
        if each in arguments:
            parameters[f"argument {arguments.index(each) + 1}"] = entry
        else:
            flags = [*each.opts, *each.secondary_opts]
            parameters |= dict.fromkeys(flags, entry | {"switch": bool(each.is_flag)})
    found = {path: {"()": parameters}}
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{path} {name}")
    return found


def _choices(annotation):
    return map(str, get_args(annotation)) if get_origin(annotation) is Literal else ()


def configuration(kind=None, path=""):
    kind = kind or msgspec.inspect.type_info(Config)
    if isinstance(kind, msgspec.inspect.DictType):
        keys = getattr(kind.key_type, "values", ["*"])
        return [each for key in keys for each in configuration(kind.value_type, f"{path}.{key}")]
    if isinstance(kind, msgspec.inspect.StructType):
        fields = ((field.type, f"{path}.{field.encode_name}") for field in kind.fields)
        return [key for field in fields for key in configuration(*field)]
    return [path[1:]]
