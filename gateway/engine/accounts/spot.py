"""Spot trading: a fill swaps the base asset for the quote, and an order holds what it pays."""

from mypy_extensions import i64

from gateway.engine.accounts.account import Account
from gateway.engine.accounts.contract import Contract, Pieces
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.errors import Refused
from gateway.engine.market import money
from protocol.decimals import to_short_text


class Spot(Contract):
    """A funded account's sell holds its quantity, and its buy holds the most that it can cost."""

    def settle(self, order: Order, quantity: i64, value: int, fee: int, is_wash: bool) -> int:
        account = order.account
        if account.guarded:
            fee = self._release(order, quantity, value, fee)
        if is_wash:
            self._swap(account, 0, 0, fee)
        elif order.side.buys:
            self._swap(account, self.market.amount(quantity), value, fee)
        else:
            self._swap(account, -self.market.amount(quantity), -value, fee)
        return fee

    def required_hold(self, order: Order, quantity: i64, price: i64, committed: i64) -> int:
        if not order.side.buys:
            self._check_stock(order, quantity, committed)
            return 0
        if price == NO_PRICE and order.is_waiting():
            return 0  # A trailing stop before the first trade. It is checked when it fires.
        if price == NO_PRICE:
            text = "a funded account's buy needs a limit price in a call"
            raise Refused("insufficient_funds", text)
        return self._checked_cash(order, self._most_it_costs(price, quantity))

    def required_sweep_hold(
        self, order: Order, quantity: i64, pieces: Pieces, committed: i64
    ) -> int:
        if not order.side.buys:
            self._check_stock(order, quantity, committed)
            return 0
        if self.rules.holds_fee_by_lot:
            needed = sum([self._most_it_costs(price, size) for price, size in pieces])
        else:
            needed = self._with_fee(sum([self.market.value(price, size) for price, size in pieces]))
        return self._checked_cash(order, needed)

    def set_hold(self, order: Order, change: i64, hold: int) -> None:
        exposure = order.account.exposure(self.market)
        amount = self.market.amount(change)
        if order.side.buys:
            exposure.base.buying += amount
            exposure.quote.held += hold - order.held
            order.held = hold
        else:
            exposure.base.selling += amount
            if order.account.funded:
                exposure.base.held += amount

    def track(self, order: Order, change: i64) -> None:
        """A waiting stop with no limit holds at its stop price. A market buy keeps its hold."""
        if order.terms.is_covered:
            return
        hold = 0
        if order.open and order.side.buys and order.account.funded:
            price = order.price or (order.terms.stop if order.is_waiting() else NO_PRICE)
            if order.filled == 0:
                price = max(price, order.terms.hold_price)
            hold = self._most_it_costs(price, order.open) if price else order.held
        self.set_hold(order, change, hold)

    def is_uncovered(self, order: Order) -> bool:
        exposure = order.account.exposure(self.market)
        position = exposure.quote if order.side.buys else exposure.base
        is_unbounded = order.side.buys and order.price == NO_PRICE and not order.is_waiting()
        return is_unbounded or position.held > position.total

    def position_if_filled(self, account: Account, buys: bool) -> int:
        base = account.exposure(self.market).base
        return base.total + base.buying if buys else base.selling - base.total

    def _swap(self, account: Account, amount: int, value: int, fee: int) -> None:
        """Give `amount` of the base for `value` of the quote. In a sale both are negative."""
        market = self.market
        exposure = account.exposure(market)
        if market.quote.is_currency:
            exposure.quote.total -= value + fee
            account.fees += fee
            exposure.base.move(amount, value)
            return
        # It counts as a sale of one asset for the currency, and a purchase of the other with that.
        worth = amount if market.base.is_currency else market.quote.worth(value)
        fee_worth = market.quote.worth(fee)
        account.fees += fee_worth
        exposure.base.move(amount, worth)
        exposure.quote.move(-value - fee, -worth - fee_worth)
        if not market.quote.has_price():
            exposure.base.unpriced_gain += amount
            exposure.quote.unpriced_gain -= value + fee

    def _release(self, order: Order, quantity: i64, value: int, fee: int) -> int:
        """Release the part of the order's hold that a fill uses, and return the fee to charge.

        A hold covers the fee on the whole order, while each fill's fee is rounded up. That rounding
        is waived where a funded buyer has nothing free to pay it with.
        """
        if order.held and order.price == NO_PRICE:
            used = self._with_fee(order.notional) - self._with_fee(order.notional - value)
            self.set_hold(order, -quantity, order.held - used if order.open else 0)
        else:
            self.track(order, -quantity)
        if not (order.side.buys and order.account.funded):
            return fee
        quote = order.account.exposure(self.market).quote
        return min(fee, quote.total - quote.held - value)

    def _most_it_costs(self, price: i64, quantity: i64) -> int:
        market = self.market
        if self.rules.holds_fee_by_lot:
            return self._with_fee(market.value(price, market.lot)) * int(quantity // market.lot)
        return self._with_fee(market.value(price, quantity))

    def _with_fee(self, value: int) -> int:
        return value + money.fee(value, self.market.highest_ppm)

    def _checked_cash(self, order: Order, needed: int) -> int:
        quote = order.account.exposure(self.market).quote
        available = quote.total - quote.held + order.held
        if needed > available:
            wants, has = [
                money.money_text(each, self.cash_decimals) for each in (needed, available)
            ]
            text = f"the order needs {wants} {quote.asset.name} and {has} is available"
            raise Refused("insufficient_funds", text)
        return needed

    def _check_stock(self, order: Order, quantity: i64, committed: i64) -> None:
        market = self.market
        base = order.account.exposure(market).base
        available = base.total - base.held + market.amount(committed)
        if market.amount(quantity) > available:
            text = to_short_text(available, self.cash_decimals, market.quantity_decimals)
            raise Refused(
                "insufficient_funds",
                f"the order sells {market.quantity_text(quantity)} {base.asset.name} "
                f"and {text} is available",
            )
