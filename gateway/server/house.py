"""The accounts of the house traders that a configuration names."""

import hmac
import secrets
from typing import Final

from gateway.server.config import AccountConfig, Config, ConfigError

_SECRET: Final = secrets.token_bytes(32)


def token(config: Config, name: str) -> str:
    """It is new at each start, and never leaves this process. An open venue needs none."""
    return "" if config.venue.open else hmac.digest(_SECRET, name.encode(), "sha256").hex()


def accounts(config: Config) -> dict[str, AccountConfig]:
    return {name: AccountConfig(token=token(config, name)) for name in config.house.traders}


def check(config: Config) -> None:
    house = config.house
    for symbol in house.prices:
        if symbol not in config.instruments:
            raise ConfigError(f"house.prices.{symbol}: there is no such instrument in this file")
    for name in accounts(config):
        if name in config.accounts:
            raise ConfigError(f"accounts.{name}: the house has an account of that name")
    if house.traders and not house.prices:
        raise ConfigError("house.prices: say where each value starts, such as { DEMO = 100 }")
    if house.traders and house.seed == "":
        raise ConfigError("house.seed: missing; `tickgate token` makes one that nobody can guess")
