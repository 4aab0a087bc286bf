"""An account's balances, fees and fills."""

from decimal import Decimal
from functools import partial
from typing import Any, Final
from zlib import crc32

from gateway.edges.binance.calls.call import Call, now_ms
from gateway.edges.binance.calls.errors import Json
from gateway.edges.binance.calls.pairs import Pair
from gateway.edges.binance.trading import views
from protocol.decimals import EXACT, to_text
from protocol.history import GetFills
from protocol.records import AssetBalance, Balance
from protocol.reports import Fill
from protocol.requests import GetBalance


def _rates(maker_ppm: int, taker_ppm: int) -> Json:
    rates_ppm = {"maker": maker_ppm, "taker": taker_ppm, "buyer": 0, "seller": 0}
    return {name: to_text(100 * ppm, 8) for name, ppm in rates_ppm.items()}


_NO_RATES: Final = _rates(0, 0)


async def balance_of(call: Call) -> Balance:
    balance: Balance = (await call.ask(GetBalance(0))).balances[0]
    return balance


def free(asset: AssetBalance) -> str:
    return f"{EXACT.subtract(Decimal(asset.total), Decimal(asset.held)):f}"


async def information(call: Call) -> Json:
    """Fees are set for each instrument, so the account's rates are the highest."""
    balance, instruments = await balance_of(call), call.client.instruments.values()
    assets = balance.assets
    if call.parameters.flag("omitZeroBalances"):
        assets = [each for each in assets if Decimal(each.total)]
    maker_ppm = max((each.maker_ppm for each in instruments), default=0)
    taker_ppm = max((each.taker_ppm for each in instruments), default=0)
    return {
        "makerCommission": maker_ppm // 100,
        "takerCommission": taker_ppm // 100,
        "buyerCommission": 0,
        "sellerCommission": 0,
        "commissionRates": _rates(maker_ppm, taker_ppm),
        "canTrade": balance.role != "read-only" and not balance.suspended,
        "canWithdraw": False,
        "canDeposit": False,
        "brokered": False,
        "requireSelfTradePrevention": False,
        "preventSor": False,
        "updateTime": now_ms(),
        "accountType": "SPOT",
        "balances": await call.written(
            assets, lambda each: {"asset": each.asset, "free": free(each), "locked": each.held}
        ),
        "permissions": ["SPOT"],
        "uid": crc32(balance.account.encode()),
    }


async def commission(call: Call) -> Json:
    pair = call.pair()
    return {
        "symbol": pair.name,
        "standardCommission": _rates_of(call, pair),
        "specialCommission": _NO_RATES,
        "taxCommission": _NO_RATES,
        "discount": {
            "enabledForAccount": False,
            "enabledForSymbol": False,
            "discountAsset": pair.quote,
            "discount": _NO_RATES["maker"],
        },
    }


async def trade_fees(call: Call) -> list[Any]:
    def describe(pair: Pair) -> Json:
        rates = _rates_of(call, pair)
        fees = {"makerCommission": rates["maker"], "takerCommission": rates["taker"]}
        return {"symbol": pair.name} | fees

    return await call.written(call.pairs(), describe)


async def fills(call: Call) -> list[Any]:
    pair, first_id = call.pair(), call.parameters.integer("fromId")
    span = call.span(None if first_id is None else 0)  # The key of a fill is not its trade's id.
    order_id = call.parameters.integer("orderId")
    page = await call.ask_page(GetFills(0, pair.symbol, span, order_id, first_id))
    return await call.written(page.fills, partial(_trade, pair))


def _rates_of(call: Call, pair: Pair) -> Json:
    instrument = call.client.instruments[pair.symbol]
    return _rates(instrument.maker_ppm, instrument.taker_ppm)


def _trade(pair: Pair, fill: Fill) -> Json:
    return {
        "symbol": pair.name,
        "id": fill.trade_id,
        "orderId": fill.order_id,
        "orderListId": views.NO_LIST,
        "price": pair.price(fill.price),
        "qty": pair.quantity(fill.quantity),
        "quoteQty": pair.value(fill.price, fill.quantity),
        "commission": fill.fee,
        "commissionAsset": pair.quote,
        "time": fill.time // 1000,
        "isBuyer": fill.side == "buy",
        "isMaker": fill.liquidity == "maker",
        "isBestMatch": True,
    }
