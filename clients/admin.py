"""The operator's commands, as `client.admin`. Each raises `Forbidden` for any other role."""

import logging
from datetime import timedelta
from math import ceil
from typing import Any

from clients import errors, values
from clients.connection import convert, pending
from clients.connection.state import ClientState
from clients.formats.numbers import Number, spelled
from protocol import commands, requests
from protocol.assets import pair_warning
from protocol.decimals import DecimalError, places, to_units
from protocol.records import ConnectionInfo
from protocol.tokens import hash_token, new_token
from protocol.values import Allocation, LimitName, PhaseAction, Role

log = logging.getLogger(__name__)


class Admin:
    def __init__(self, state: ClientState) -> None:
        self._state = state

    async def add_instrument(
        self,
        symbol: str,
        tick: Number = "0.01",
        lot: Number = 1,
        *,
        base: str = "",
        quote: str = "",
        allocation: Allocation = "time",
    ) -> None:
        """Prices get as many decimal places as the tick is written with, and sizes as the lot.

        It trades `base` for `quote`: by default, an asset named after it for the venue's currency.
        """
        decimals = places(_text(tick)), places(_text(lot))
        steps = _units(tick, decimals[0]), _units(lot, decimals[1])
        listing = commands.AddInstrument(0, symbol, *decimals, *steps, base, quote, allocation)
        await self._run(listing)
        if warning := pair_warning(listing, self._state.session.welcome.currency):
            log.warning("%s", warning)

    async def set_fees(self, symbol: str, maker_bps: Number, taker_bps: Number) -> None:
        await self._run(commands.SetFees(0, symbol, _units(maker_bps, 2), _units(taker_bps, 2)))

    async def set_breaker(self, symbol: str, band_percent: Number, call_s: int = 60) -> None:
        await self._run(commands.SetBreaker(0, symbol, _units(band_percent, 4), call_s))

    async def change_phase(
        self, symbol: str, action: PhaseAction, reference: Number | None = None
    ) -> values.PhaseChanged:
        price = None if reference is None else self._state.scales[symbol].price_units[reference]
        changed: values.PhaseChanged = await self._run(
            commands.ChangePhase(0, symbol, action, price)
        )
        return changed

    async def add_account(
        self,
        account: str,
        role: Role = "trader",
        funded: bool = False,
        *,
        house: bool = False,
        label: str = "",
    ) -> str:
        """Returns its token, which the venue never sees and nobody can show again.

        A `house` account is not ranked, and `label` is a name to show beside the account's.
        """
        token = new_token()
        await self._run(
            commands.AddAccount(0, account, hash_token(token), role, funded, house, label)
        )
        return token

    async def rotate_token(self, account: str) -> str:
        """Returns the new token. The account's connections are closed."""
        token = new_token()
        await self._run(commands.ChangeAccount(0, account, hash_token(token)))
        return token

    async def change_account(
        self,
        account: str,
        *,
        role: Role | None = None,
        funded: bool | None = None,
        suspended: bool | None = None,
        house: bool | None = None,
    ) -> None:
        await self._run(commands.ChangeAccount(0, account, None, role, funded, suspended, house))

    async def deposit(self, account: str, asset: str, amount: Number) -> None:
        """`asset` is an asset's name, or a symbol, which stands for its base."""
        await self._run(commands.Transfer(0, account, asset, _positive(amount)))

    async def withdraw(self, account: str, asset: str, amount: Number) -> None:
        await self._run(commands.Transfer(0, account, asset, f"-{_positive(amount)}"))

    async def set_limit(
        self, name: LimitName, value: Number | None, *, account: str = "", symbol: str = ""
    ) -> None:
        """None lifts it. With no account or symbol it holds for every one."""
        text = None if value is None else _text(value)
        await self._run(commands.SetLimit(0, name, text, account, symbol))

    async def set_mark(self, symbol: str, price: Number | None, *, hidden: bool = False) -> None:
        """Value positions at this price, whatever trades: at once, or from the close on."""
        units = None if price is None else self._state.scales[symbol].price_units[price]
        await self._run(commands.SetMark(0, symbol, units, "hidden" if hidden else "shown"))

    async def new_round(self) -> None:
        """Record the standings, cancel all orders and put every account back to its deposits."""
        await self._run(commands.NewRound(0))

    async def set_round_clock(self, length: timedelta | float | None) -> None:
        """Close every instrument after so long, or so many seconds. None stops the clock."""
        seconds = length.total_seconds() if isinstance(length, timedelta) else length
        await self._run(commands.SetRoundClock(0, None if seconds is None else ceil(seconds)))

    async def allow_self_trades(self, allowed: bool) -> None:
        await self._run(commands.AllowSelfTrades(0, allowed))

    async def show_leaderboard(self, visible: bool) -> None:
        await self._run(commands.ShowLeaderboard(0, visible))

    async def accounts(self) -> list[values.Balance]:
        parts = await self._state.session.ask(requests.GetAccounts(0))
        return [convert.balance(balance) for part in parts for balance in part.balances]

    async def connections(self) -> list[ConnectionInfo]:
        parts = await self._state.session.ask(requests.GetConnections(0))
        return [connection for part in parts for connection in part.connections]

    async def snapshot(self) -> None:
        """Returns once it is stored."""
        await self._state.session.ask(requests.TakeSnapshot(0))

    async def reset_clock(self) -> None:
        """Set the venue's time back to its machine's, after that was wrongly ahead."""
        await self._state.session.ask(requests.ResetClock(0))

    async def _run(self, command: commands.Command) -> Any:
        return await self._state.send(command, pending.answer)


def _text(value: Number) -> str:
    _units(value, 18)
    return spelled(value)


def _positive(amount: Number) -> str:
    if _units(amount, 18) <= 0:
        raise errors.rejection("bad_value", "the amount must be above zero")
    return spelled(amount).removeprefix("+")


def _units(value: Number, decimals: int) -> int:
    try:
        return to_units(spelled(value), decimals)
    except DecimalError as error:
        raise errors.rejection("bad_value", str(error)) from None
