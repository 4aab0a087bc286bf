"""The accounts of the house traders that a configuration names."""

import hmac
import secrets
from typing import Final

from gateway.server.config import AccountConfig, Config, ConfigError
from protocol.values import Role

VALUER: Final = "house-value"  # The account that tells the venue what to settle at.

_SECRET: Final = secrets.token_bytes(32)


def token(config: Config, name: str) -> str:
    """It is new at each start, and only the house is told it. An open venue needs none."""
    return "" if config.venue.open else hmac.digest(_SECRET, name.encode(), "sha256").hex()


def accounts(config: Config) -> dict[str, AccountConfig]:
    roles: dict[str, Role] = dict.fromkeys(config.house.traders, "trader")
    if roles:
        roles[VALUER] = "operator"
    return {
        name: AccountConfig(token=token(config, name), role=role, house=True)
        for name, role in roles.items()
    }


def check(config: Config) -> None:
    house = config.house
    for symbol in house.prices:
        if symbol not in config.instruments:
            raise ConfigError(f"house.prices.{symbol}: there is no such instrument in this file")
    for symbol in house.past:
        if symbol not in house.prices or not house.traders:
            raise ConfigError(f"house.past: the house does not trade {symbol}")
    for name in accounts(config):
        if name in config.accounts:
            raise ConfigError(f"accounts.{name}: the house has an account of that name")
    if VALUER in house.traders:
        raise ConfigError(f"house.traders.{VALUER}: the house needs that name for itself")
    if house.traders and not house.prices:
        raise ConfigError("house.prices: say where each value starts, such as { DEMO = 100 }")
    if house.traders and house.seed == "":
        raise ConfigError("house.seed: missing; `tickgate token` makes one that nobody can guess")
