"""The operator's commands."""

import re
from typing import Final
from zlib import crc32

from gateway.engine import listing
from gateway.engine.accounts.account import Account
from gateway.engine.accounts.limits import LIMIT_DECIMALS
from gateway.engine.book.order import NO_PRICE
from gateway.engine.commands.instruction import bounded
from gateway.engine.competition import rounds
from gateway.engine.competition.competition import Competition
from gateway.engine.errors import Refused, quote
from gateway.engine.market.asset import Asset
from gateway.engine.market.market import Market
from gateway.engine.market.money import MILLION
from gateway.engine.orders import lifecycle, risk
from gateway.engine.phases import transitions
from gateway.engine.phases.auction import Crossing
from gateway.engine.state import DIGEST_MASK, State
from gateway.engine.valuation import marking
from gateway.engine.wire import words
from protocol import commands
from protocol.bounds import MAX_SYMBOL_LENGTH
from protocol.decimals import DecimalError, to_units
from protocol.names import ACCOUNT_RULE, LABEL_RULE, is_account_name, is_label
from protocol.records import Instrument
from protocol.values import MAX_PRICE

MAX_INSTRUMENTS: Final = 1000
MAX_ACCOUNT_LIMITS: Final = 1000  # A balance lists them all, and has to fit in one frame.
MAX_FEE_PPM: Final = 100_000
MAX_CALL_S: Final = 24 * 3600

_SYMBOL: Final = re.compile(rf"[A-Z0-9][A-Z0-9._-]{{0,{MAX_SYMBOL_LENGTH - 1}}}")
_TOKEN_HASH: Final = re.compile(r"([0-9a-f]{64})?")


def administer(state: State, competition: Competition, command: commands.Command) -> None:
    if isinstance(command, commands.ChangePhase):
        change_phase(state, command)
    elif isinstance(command, commands.AddInstrument):
        _add_instrument(state, command)
    elif isinstance(command, commands.SetFees):
        _set_fees(state, command)
    elif isinstance(command, commands.SetBreaker):
        _set_breaker(state.market(command.symbol), command)
    elif isinstance(command, commands.AddAccount):
        _add_account(state, command)
    elif isinstance(command, commands.ChangeAccount):
        _change_account(state, state.account(command.account), command)
    elif isinstance(command, commands.Transfer):
        _transfer(state, state.account(command.account), command)
    elif isinstance(command, commands.SetLimit):
        _set_limit(state, command)
    elif isinstance(command, commands.ShowLeaderboard):
        competition.leaderboard_visible = command.visible
    elif isinstance(command, commands.SetMark):
        _set_mark(state, state.market(command.symbol), command)
    elif isinstance(command, commands.NewRound):
        rounds.start_next(competition)
    elif isinstance(command, commands.SetRoundClock):
        rounds.set_clock(competition, command.seconds)
    elif isinstance(command, commands.AllowSelfTrades):
        state.allows_self_trades = command.allowed
        for account in state.accounts.values():
            risk.recount(state, account)
    else:
        raise TypeError(f"{type(command).__name__} is not an operator's command")


def change_phase(state: State, command: commands.ChangePhase) -> Crossing:
    market = state.market(command.symbol)
    if command.reference is not None:
        market.check_price(bounded(command.reference), "reference price")
    crossing = transitions.change(state, market, command.action, command.reference or NO_PRICE)
    if command.reference is not None and crossing[1] == 0:
        marking.set_reference(state, market, command.reference)
    return crossing


def check_new_account(state: State, name: str) -> None:
    is_name = is_account_name(name, state.rules.allows_combining_marks)
    _require(is_name, f"account name {quote(name)} {ACCOUNT_RULE}")
    if name in state.accounts:
        raise Refused("exists", f"account {name} already exists")
    if len(state.accounts) >= state.max_accounts:
        raise Refused("too_many_accounts", f"the venue is full, at {state.max_accounts} accounts")


def _add_instrument(state: State, command: commands.AddInstrument) -> None:
    symbol = command.symbol
    _require(
        _SYMBOL.fullmatch(symbol) is not None,
        f"symbol {quote(symbol)} must be 1 to 16 capital letters, digits and . _ -",
    )
    if symbol in state.markets or symbol == state.currency.name:
        raise Refused("exists", f"{symbol} already exists")
    _require(len(state.markets) < MAX_INSTRUMENTS, f"a venue has {MAX_INSTRUMENTS} instruments")
    decimals = (command.price_decimals, command.quantity_decimals)
    _require(
        min(decimals) >= 0 and sum(decimals) <= int(state.cash_decimals),
        "price and quantity decimals must be 0 or more, and together at most the venue's "
        f"{state.cash_decimals} cash decimals",
    )
    _require(0 < command.tick <= MAX_PRICE, "the tick must be above zero and a possible price")
    most: int = state.rules.max_quantity
    _require(0 < command.lot <= most, "the lot must be above zero and a possible quantity")
    base, quoted_in = _checked_assets(state, command)
    steps = (*decimals, command.tick, command.lot)
    instrument = Instrument(symbol, *steps, 0, 0, base, quoted_in, command.allocation)
    market = listing.add_market(state, instrument)
    market.set_phase(state.scheduled_phase, halted=False)
    state.listed.append(market)


def _checked_assets(state: State, command: commands.AddInstrument) -> tuple[str, str]:
    """The base and the quote, each empty if it is the default."""
    base, quoted_in = command.base or command.symbol, command.quote or state.currency.name
    for name in (base, quoted_in):
        _require(
            _SYMBOL.fullmatch(name) is not None or name == state.currency.name,
            f"asset {quote(name)} must be 1 to 16 capital letters, digits and . _ -",
        )
        market = state.markets.get(name)
        _require(market is None or market.base.name == name, f"{name} is a pair, not an asset")
    _require(base != quoted_in, f"the base and the quote are both {base}")
    is_asset = command.symbol in state.assets or command.symbol == quoted_in
    _require(base == command.symbol or not is_asset, f"{command.symbol} is an asset, not a pair")
    return (
        "" if base == command.symbol else base,
        "" if quoted_in == state.currency.name else quoted_in,
    )


def _set_fees(state: State, command: commands.SetFees) -> None:
    market = state.market(command.symbol)
    maker, taker = command.maker_ppm, command.taker_ppm
    _require(max(abs(maker), abs(taker)) <= MAX_FEE_PPM, "a fee or rebate may be at most 10%")
    _require(taker >= 0, "only the maker may get a rebate")
    _require(maker + taker >= 0, "the maker's rebate may not exceed the taker's fee")
    market.set_fees(maker, taker)
    state.listed.append(market)
    for account in state.accounts.values():
        if account.funded:
            risk.review(state, account)


def _set_breaker(market: Market, command: commands.SetBreaker) -> None:
    _require(0 <= command.band_ppm <= MILLION, "the band must be from 0 to 100%")
    shortest_s = 1 if command.band_ppm else 0
    _require(shortest_s <= command.call_s <= MAX_CALL_S, "the call must last from 1 s to a day")
    market.band_ppm, market.call_s = command.band_ppm, command.call_s


def _set_mark(state: State, market: Market, command: commands.SetMark) -> None:
    if command.price is not None:
        market.check_price(bounded(command.price), "mark")
    marking.set_mark(state, market, command.price or NO_PRICE, command.kind)


def _add_account(state: State, command: commands.AddAccount) -> None:
    check_new_account(state, command.account)
    room = state.max_accounts - len(state.accounts)
    if command.following >= room:
        text = f"the list has {command.following + 1} accounts and the venue has room for {room}"
        raise Refused("too_many_accounts", f"{text}: raise limits.max_accounts")
    _require(is_label(command.label), f"label {quote(command.label)} {LABEL_RULE}")
    account = Account(command.account, state.currency)
    account.is_house, account.label = command.house, command.label
    _set_token(state, account, command.token_hash)
    account.set_role(command.role)
    account.funded = command.funded
    state.accounts[account.name] = account
    risk.review(state, account)


def _change_account(state: State, account: Account, command: commands.ChangeAccount) -> None:
    if command.funded:
        owes = any(position.total < 0 for position in account.positions.values())
        _require(not owes, f"{account.name} owes cash or stock")
    access = (account.token_hash, account.role, account.is_house)
    if command.token_hash is not None:
        _set_token(state, account, command.token_hash)
    account.set_role(command.role or account.role)
    if command.house is not None:
        account.is_house = command.house
        risk.recount(state, account)
    if access != (account.token_hash, account.role, account.is_house):
        state.access_changed.append(account)
    if command.suspended is not None:
        account.suspended = command.suspended
        if account.suspended:
            lifecycle.cancel_each(state, account.open_orders(), words.reason("suspended"))
    if command.funded is not None:
        account.funded = command.funded
        risk.review(state, account)


def _set_token(state: State, account: Account, token_hash: str) -> None:
    _require(_TOKEN_HASH.fullmatch(token_hash) is not None, "a token hash is 64 hex digits")
    _require(state.by_token.get(token_hash, account) is account, "another account has that token")
    state.by_token.pop(account.token_hash, None)
    account.token_hash = token_hash
    if token_hash:
        state.by_token[token_hash] = account


def _transfer(state: State, account: Account, command: commands.Transfer) -> None:
    asset = _asset(state, command.asset)
    scale: int = 10 ** (int(state.cash_decimals) - asset.decimals)
    amount = _units(command.amount, asset.decimals) * scale
    position = account.position(asset)
    if account.funded and position.total - position.held + amount < 0:
        raise Refused("insufficient_funds", f"{account.name} has less {asset.name} free than that")
    if amount:
        position.move(amount, asset.worth(amount))
        account.deposits[asset.name] = account.deposits.get(asset.name, 0) + amount
    if state.rules.digests_transfers:
        state.add_to_digest(
            crc32(f"{account.name} {asset.name}".encode()), position.total % DIGEST_MASK
        )


def _asset(state: State, name: str) -> Asset:
    """An instrument's symbol stands for its base asset."""
    if name in state.assets:
        return state.assets[name]
    if name in state.markets:
        return state.markets[name].base
    text = f"{quote(name)} is neither {state.currency.name} nor an instrument"
    raise Refused("unknown_symbol", text)


def _set_limit(state: State, command: commands.SetLimit) -> None:
    accounts = [state.account(command.account)] if command.account else state.accounts.values()
    if command.symbol:
        state.market(command.symbol)
        _require(command.name != "open_orders", "open_orders counts all symbols, so name none")
    key = (command.symbol, str(command.name))
    if command.value is None:
        state.limits.by_owner.get(command.account, {}).pop(key, None)
    else:
        _require(_units(command.value, LIMIT_DECIMALS) >= 0, "a limit cannot be negative")
        _require(len(command.value) <= 40, "a limit has at most 40 characters")
        own = state.limits.by_owner.get(command.account, {})
        _require(
            not command.account or key in own or len(own) < MAX_ACCOUNT_LIMITS,
            f"an account may have {MAX_ACCOUNT_LIMITS} limits of its own",
        )
        state.limits.by_owner.setdefault(command.account, {})[key] = command.value.strip()
    for account in accounts:
        risk.review(state, account)


def _units(text: str, decimals: int) -> int:
    try:
        return to_units(text, decimals)
    except DecimalError as error:
        raise Refused("bad_value", str(error)) from None


def _require(holds: bool, text: str) -> None:
    if not holds:
        raise Refused("bad_value", text)
