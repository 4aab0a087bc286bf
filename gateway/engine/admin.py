"""The operator's commands."""

import re
from typing import Final

from gateway.engine.accounts import ledger, risk
from gateway.engine.accounts.account import Account
from gateway.engine.book.order import NO_PRICE
from gateway.engine.errors import Refused, quote
from gateway.engine.market import phases
from gateway.engine.market.auction import Crossing
from gateway.engine.market.market import Market
from gateway.engine.orders import lifecycle
from gateway.engine.state import State
from protocol import commands
from protocol.decimals import DecimalError, to_units
from protocol.records import Instrument
from protocol.values import MAX_PRICE, MAX_QUANTITY

MAX_INSTRUMENTS: Final = 1000
MAX_ACCOUNT_LIMITS: Final = 1000  # A balance lists them all, and has to fit in one frame.
MAX_FEE_PPM: Final = 100_000
MAX_CALL_S: Final = 24 * 3600

_SYMBOL: Final = re.compile(r"[A-Z0-9][A-Z0-9._-]{0,15}")
_ACCOUNT: Final = re.compile(r"[^\W_][\w.@+-]{0,63}")
_TOKEN_HASH: Final = re.compile(r"([0-9a-f]{64})?")


def administer(state: State, command: commands.Command) -> None:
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
        state.leaderboard_visible = command.visible
    else:
        raise TypeError(f"{type(command).__name__} is not an operator's command")


def change_phase(state: State, command: commands.ChangePhase) -> Crossing:
    market = state.market(command.symbol)
    if command.reference is not None:
        market.check_price(command.reference, "reference price")
    return phases.change(state, market, command.action, command.reference or NO_PRICE)


def check_account_name(name: str) -> None:
    _require(
        _ACCOUNT.fullmatch(name) is not None,
        f"account name {quote(name)} must be 1 to 64 letters, digits and _ . @ + -, "
        "and start with a letter or digit",
    )


def check_new_account(state: State, name: str) -> None:
    check_account_name(name)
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
    if symbol in state.markets or symbol == state.currency:
        raise Refused("exists", f"{symbol} already exists")
    _require(len(state.markets) < MAX_INSTRUMENTS, f"a venue has {MAX_INSTRUMENTS} instruments")
    decimals = (command.price_decimals, command.quantity_decimals)
    _require(
        min(decimals) >= 0 and sum(decimals) <= state.cash_decimals,
        "price and quantity decimals must be 0 or more, and together at most the venue's "
        f"{state.cash_decimals} cash decimals",
    )
    _require(0 < command.tick <= MAX_PRICE, "the tick must be above zero and a possible price")
    _require(0 < command.lot <= MAX_QUANTITY, "the lot must be above zero and a possible quantity")
    instrument = Instrument(symbol, decimals[0], decimals[1], command.tick, command.lot, 0, 0)
    market = state.markets[symbol] = Market(instrument, state.cash_decimals)
    market.set_phase(state.scheduled_phase, halted=False)
    state.listed.append(market)


def _set_fees(state: State, command: commands.SetFees) -> None:
    market = state.market(command.symbol)
    maker, taker = command.maker_ppm, command.taker_ppm
    _require(max(abs(maker), abs(taker)) <= MAX_FEE_PPM, "a fee or rebate may be at most 10%")
    _require(taker >= 0, "only the maker may get a rebate")
    _require(maker + taker >= 0, "the maker's rebate may not exceed the taker's fee")
    market.maker_ppm, market.taker_ppm = maker, taker
    state.listed.append(market)
    for account in state.accounts.values():
        if account.funded:
            risk.review(state, account)


def _set_breaker(market: Market, command: commands.SetBreaker) -> None:
    _require(0 <= command.band_ppm <= ledger.MILLION, "the band must be from 0 to 100%")
    shortest_s = 1 if command.band_ppm else 0
    _require(shortest_s <= command.call_s <= MAX_CALL_S, "the call must last from 1 s to a day")
    market.band_ppm, market.call_s = command.band_ppm, command.call_s


def _add_account(state: State, command: commands.AddAccount) -> None:
    check_new_account(state, command.account)
    account = Account(command.account, state.with_reports)
    _set_token(state, account, command.token_hash)
    account.role, account.funded = command.role, command.funded
    state.accounts[account.name] = account
    risk.review(state, account)


def _change_account(state: State, account: Account, command: commands.ChangeAccount) -> None:
    if command.funded:
        short = any(position.quantity < 0 for position in account.positions.values())
        _require(account.cash >= 0 and not short, f"{account.name} owes cash or stock")
    access = (account.token_hash, account.role)
    if command.token_hash is not None:
        _set_token(state, account, command.token_hash)
    account.role = command.role or account.role
    if access != (account.token_hash, account.role):
        state.access_changed.append(account)
    if command.suspended is not None:
        account.suspended = command.suspended
        if account.suspended:
            lifecycle.cancel_each(state, list(account.orders.values()), "suspended")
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
    if command.asset == state.currency:
        amount = _units(command.amount, state.cash_decimals)
        _check_withdrawal(account, amount, account.cash - account.held, command.asset)
        account.cash += amount
        return
    market = state.markets.get(command.asset)
    if market is None:
        text = f"{quote(command.asset)} is neither {state.currency} nor an instrument"
        raise Refused("unknown_symbol", text)
    amount = _units(command.amount, market.quantity_decimals)
    position = account.positions.get(market.symbol)
    free = 0 if position is None else position.quantity - position.selling
    _check_withdrawal(account, amount, free, command.asset)
    if amount:
        ledger.move(account.position(market), amount, market.value(market.last_price, amount))


def _check_withdrawal(account: Account, amount: int, free: int, asset: str) -> None:
    if account.funded and amount + free < 0:
        raise Refused("insufficient_funds", f"{account.name} has less {asset} free than that")


def _set_limit(state: State, command: commands.SetLimit) -> None:
    accounts = [state.account(command.account)] if command.account else state.accounts.values()
    if command.symbol:
        state.market(command.symbol)
        _require(command.name != "open_orders", "open_orders counts all symbols, so name none")
    key = (command.symbol, str(command.name))
    if command.value is None:
        state.limits.get(command.account, {}).pop(key, None)
    else:
        _require(_units(command.value, risk.LIMIT_DECIMALS) >= 0, "a limit cannot be negative")
        _require(len(command.value) <= 40, "a limit has at most 40 characters")
        own = state.limits.get(command.account, {})
        _require(
            not command.account or key in own or len(own) < MAX_ACCOUNT_LIMITS,
            f"an account may have {MAX_ACCOUNT_LIMITS} limits of its own",
        )
        state.limits.setdefault(command.account, {})[key] = command.value.strip()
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
