"""How the configuration meets the stored venue at a start.

The venue remembers what the file last said. A value that is new or changed in the file is applied,
and one that is not leaves the operator's later changes alone.
"""

import logging
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Final

from gateway.engine import Refused
from gateway.server import house
from gateway.server.config import (
    AccountConfig,
    Config,
    ConfigError,
    DefaultPair,
    InstrumentConfig,
    Risk,
)
from gateway.venue.records import Administer, Create, Event, Settings, Start
from gateway.venue.venue import Venue
from gateway.versions import RULES_VERSION
from protocol import commands
from protocol.assets import base_of, pair_warning, quote_of
from protocol.commands import AnyCommand
from protocol.decimals import DecimalError, places, to_text, to_units
from protocol.tokens import hash_token

MIN_TOKEN_LENGTH: Final = 16

log = logging.getLogger(__name__)


def events(
    config: Config, venue: Venue, history: str, after_start: Iterable[Event] = ()
) -> Iterator[tuple[str, Event]]:
    """What to run, each with its key in the file. Run each before asking for the next.

    A rehearsal has no `history`, and leaves warnings to the real start.
    """
    check_against(config, venue)
    limits = config.limits
    if venue.number == 0:
        yield "venue", Create(config.venue.currency, config.venue.cash_decimals)
    yield "venue", Start(history, RULES_VERSION)
    yield from (("venue", event) for event in after_start)
    caps = (limits.max_accounts, limits.max_account_orders, limits.max_open_orders)
    yield "limits", Settings(config.venue.open, *caps)
    settings = dict(_settings(config))
    for key, command in list(venue.configured.items()):
        if key not in settings:
            yield key, Administer(_undo(command), key, forget=True)
    listed = venue.engine.instruments()
    for symbol, instrument in config.instruments.items():
        if symbol not in listed:
            listing = _listing(symbol, instrument, config.venue.currency)
            yield f"instruments.{symbol}", Administer([listing])
            if history and (warning := pair_warning(listing, config.venue.currency)):
                log.warning("%s", warning)
    for name, account in (config.accounts | house.accounts(config)).items():
        if venue.engine.account(name) is None:
            deposits = [commands.Transfer(0, name, *each) for each in _texts(account.deposits)]
            yield f"accounts.{name}", Administer([commands.AddAccount(0, name), *deposits])
    for key, command in settings.items():
        if venue.configured.get(key) != command:
            yield key, Administer([command], key)


def rehearse(config: Config) -> None:
    """Find the file's own mistakes on a scratch venue, before anything is stored."""
    venue = Venue()
    for key, event in events(config, venue, ""):
        with blaming(key):
            venue.run_event("", event)
    for asset, amount in config.binance.deposits.items():
        if not config.venue.open or amount <= 0:
            text = "only an open venue has newcomers, and a deposit is above zero"
            raise ConfigError(f"binance.deposits.{asset}: {text}")
        name = secrets.token_hex(12)
        deposit = commands.Transfer(0, name, asset, format(amount, "f"))
        with blaming(f"binance.deposits.{asset}"):
            venue.run_event("", Administer([commands.AddAccount(0, name), deposit]))


@contextmanager
def blaming(key: str) -> Iterator[None]:
    try:
        yield
    except (Refused, DecimalError) as error:
        raise ConfigError(f"{key}: {error}") from None


def check_against(config: Config, venue: Venue) -> None:
    if venue.number == 0:
        return
    engine, listed = venue.engine, venue.engine.instruments()
    if config.venue.open and not venue.open and not config.accounts:
        raise ConfigError("the stored venue needs tokens, so start it with its --config file")
    _must_stay("venue.currency", config.venue.currency, engine.currency)
    _must_stay("venue.cash_decimals", config.venue.cash_decimals, engine.cash_decimals)
    for symbol, instrument in config.instruments.items():
        if (market := listed.get(symbol)) is not None:
            key, new = f"instruments.{symbol}", _listing(symbol, instrument, engine.currency)
            _must_stay(f"{key}.price_decimals", new.price_decimals, market.price_decimals)
            _must_stay(f"{key}.quantity_decimals", new.quantity_decimals, market.quantity_decimals)
            tick = to_text(new.tick, new.price_decimals)
            _must_stay(f"{key}.tick", tick, to_text(market.tick, market.price_decimals))
            lot = to_text(new.lot, new.quantity_decimals)
            _must_stay(f"{key}.lot", lot, to_text(market.lot, market.quantity_decimals))
            _must_stay(f"{key}.allocation", new.allocation, market.allocation)
            if not isinstance(instrument, DefaultPair):
                base, quote = base_of(market), quote_of(market, engine.currency)
                _must_stay(f"{key}.base", new.base or base, base)
                _must_stay(f"{key}.quote", new.quote or quote, quote)


def _must_stay(key: str, configured: object, stored: object) -> None:
    if configured != stored:
        raise ConfigError(
            f"{key} is {configured}, but the stored venue has {stored} and that cannot change"
        )


def _listing(symbol: str, instrument: InstrumentConfig, currency: str) -> commands.AddInstrument:
    with blaming(f"instruments.{symbol}.tick"):
        price_decimals, tick = _step(instrument.tick, instrument.price_decimals)
    with blaming(f"instruments.{symbol}.lot"):
        quantity_decimals, lot = _step(instrument.lot, instrument.quantity_decimals)
    listing = commands.AddInstrument(0, symbol, price_decimals, quantity_decimals, tick, lot)
    listing.allocation = instrument.allocation
    if instrument.quote == currency or not isinstance(instrument, DefaultPair):
        listing.base, listing.quote = instrument.base.upper(), instrument.quote.upper()
    return listing


def _step(step: Decimal, decimals: int | None) -> tuple[int, int]:
    if decimals is None:
        decimals = places(step)
    return decimals, to_units(step, decimals)


def _settings(config: Config) -> Iterator[tuple[str, AnyCommand]]:
    yield from _limits("risk", config.risk)
    if not config.venue.self_trades:
        yield "venue.self_trades", commands.AllowSelfTrades(0, False)
    for symbol, instrument in config.instruments.items():
        key = f"instruments.{symbol}"
        with blaming(key):
            fees = to_units(instrument.maker_fee_bps, 2), to_units(instrument.taker_fee_bps, 2)
            band_ppm = to_units(instrument.breaker_percent, 4)
        yield f"{key}.fees", commands.SetFees(0, symbol, *fees)
        yield f"{key}.breaker", commands.SetBreaker(0, symbol, band_ppm, instrument.breaker_call_s)
        yield from _limits(f"{key}.risk", instrument.risk, symbol=symbol)
    for name, account in (config.accounts | house.accounts(config)).items():
        key = f"accounts.{name}"
        token_hash = _token_hash(key, account, config.venue.open)
        yield f"{key}.role", commands.ChangeAccount(0, name, role=account.role)
        yield f"{key}.token", commands.ChangeAccount(0, name, token_hash=token_hash)
        yield f"{key}.funded", commands.ChangeAccount(0, name, funded=account.funded)
        if account.house:
            yield f"{key}.house", commands.ChangeAccount(0, name, house=True)
        yield from _limits(f"{key}.risk", account.risk, account=name)


def _limits(
    key: str, risk: Risk, account: str = "", symbol: str = ""
) -> Iterator[tuple[str, AnyCommand]]:
    for name, value in risk.items():
        yield f"{key}.{name}", commands.SetLimit(0, name, format(value, "f"), account, symbol)


def _texts(amounts: dict[str, Decimal]) -> list[tuple[str, str]]:
    return [(asset, format(amount, "f")) for asset, amount in amounts.items()]


def _token_hash(key: str, account: AccountConfig, venue_is_open: bool) -> str:
    if account.token and account.token_hash:
        raise ConfigError(f"{key}: give token or token_hash, not both")
    if not (account.token or account.token_hash or venue_is_open):
        raise ConfigError(f"{key}.token_hash: missing; `tickgate token` makes a token and its hash")
    if 0 < len(account.token) < MIN_TOKEN_LENGTH:
        raise ConfigError(f"{key}.token: use at least {MIN_TOKEN_LENGTH} random characters")
    return hash_token(account.token) if account.token else account.token_hash.lower()


def _undo(command: AnyCommand) -> list[AnyCommand]:
    """A limit that left the file is lifted, and an account that left it loses its token."""
    if isinstance(command, commands.SetLimit):
        return [commands.SetLimit(0, command.name, None, command.account, command.symbol)]
    if isinstance(command, commands.ChangeAccount) and command.token_hash:
        return [commands.ChangeAccount(0, command.account, token_hash="")]
    if isinstance(command, commands.AllowSelfTrades):
        return [commands.AllowSelfTrades(0, True)]
    return []
