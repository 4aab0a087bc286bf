"""The operator's commands, other than changes of phase."""

from fractions import Fraction

from protocol import commands
from tests.gateway.engine.naive import checks, competition
from tests.gateway.engine.naive.faults import refuse_for


def set_fees(venue, command):
    maker, taker = command.maker_ppm, command.taker_ppm
    too_large = max(abs(maker), taker) > 100_000
    refuse_for(["bad_value"] if too_large or taker < 0 or -maker > taker else [])
    market = venue.markets[command.symbol]
    market.maker_ppm, market.taker_ppm = maker, taker
    for name in venue.accounts:
        _cancel_uncovered(venue, name)


def set_breaker(venue, command):
    market = venue.markets[command.symbol]
    market.band_ppm, market.call_s = command.band_ppm, command.call_s


def change_account(venue, command):
    account = venue.accounts[command.account]
    owes = any(amount < 0 for amount in account.owned.values())
    refuse_for(["bad_value"] if command.funded and owes else [])
    if command.suspended is not None:
        account.suspended = command.suspended
    for order in venue.orders_of(command.account) if account.suspended else ():
        venue.cancel(order, "suspended")
    if command.funded is not None:
        account.funded = command.funded
        _cancel_uncovered(venue, command.account)


def transfer(venue, command):
    account, amount = venue.accounts[command.account], Fraction(command.amount)
    asset = venue.markets[command.asset].base if command.asset in venue.markets else command.asset
    overdrawn = account.funded and -amount > checks.free(venue, command.account, asset)
    refuse_for(["insufficient_funds"] if overdrawn else [])
    account.transfer(venue.prices(), asset, amount)


def set_limit(venue, command):
    refuse_for(["bad_value"] if command.name == "open_orders" and command.symbol else [])
    venue.limits[command.name, command.account, command.symbol] = command.value


def _cancel_uncovered(venue, name):
    for order in reversed(venue.orders_of(name)) if venue.accounts[name].funded else ():
        market = venue.markets[order.symbol]
        asset, _ = checks.hold(market, order)
        unpriced = order.side == "buy" and checks.is_market_order(order)
        if order.open and (unpriced or checks.free(venue, name, asset) < 0):
            venue.reached["no longer covered"] += 1
            venue.cancel(order, "insufficient_funds")


HANDLERS = {
    commands.SetFees: set_fees,
    commands.SetBreaker: set_breaker,
    commands.ChangeAccount: change_account,
    commands.Transfer: transfer,
    commands.SetLimit: set_limit,
    commands.SetMark: competition.set_mark,
    commands.NewRound: competition.new_round,
    commands.SetRoundClock: competition.set_clock,
    commands.AllowSelfTrades: competition.allow_self_trades,
}
