"""Commands change the venue. Each gets exactly one direct answer, which is a report."""

from typing import Annotated

from protocol.bounds import (
    Amount,
    Expiry,
    Identifier,
    Label,
    Number,
    OrderName,
    Price,
    Quantity,
    Setting,
    Spend,
    Symbol,
)
from protocol.values import (
    Allocation,
    Inbound,
    LimitName,
    MarkKind,
    PhaseAction,
    Role,
    SelfTrade,
    Side,
    TimeInForce,
    option,
)


class Command(Inbound):
    """`number` counts the account's commands from 1 without gaps. It is 0 inside a `Once`."""

    number: Number


class Terms(Inbound):
    """What a plain order leaves out. Every interface offers each field that is an `option`."""

    stp: Annotated[SelfTrade, option("word", "Self-trade prevention.")] = "cancel_taker"
    post_only: Annotated[bool, option("flag", "Be rejected rather than trade at once.")] = False
    display: Annotated[Quantity, option("quantity", "An iceberg's peak.")] | None = None
    stop: Annotated[Price, option("price", "Wait for a trade at this price or beyond.")] | None = (
        None
    )
    expires: Annotated[Expiry, option("time", "When the order ends.")] | None = None
    to_limit: Annotated[bool, option("flag", "Take the best opposite price as the limit.")] = False
    min_quantity: (
        Annotated[Quantity, option("quantity", "An IOC trades at least this much, or nothing.")]
        | None
    ) = None
    spend: (
        Annotated[Spend, option("money", "An amount of the quote asset, in place of a quantity.")]
        | None
    ) = None
    trail: (
        Annotated[Price, option("price", "A stop that keeps this distance from the best trade.")]
        | None
    ) = None


class StatedTerms(Terms, forbid_unknown_fields=False):
    """Terms as the gateway states them back. A later release may state more."""


class Submit(Command, tag=1):
    """A new order, answered by `Accepted`. With no price it is a market order."""

    symbol: Symbol
    side: Side
    quantity: Quantity
    price: Price | None = None
    tif: Annotated[TimeInForce, option("word", "Time in force.")] = "gtc"
    client_id: Annotated[
        Identifier, option("name", "Your name for it, unique among open orders.")
    ] = ""
    terms: Terms | None = None


class Cancel(Command, tag=2):
    """Answered by `Cancelled`. `order` is the venue's id or the client's own."""

    order: OrderName


class Modify(Command, tag=3):
    """A new open quantity, a new price, or both. Answered by `Replaced`."""

    order: OrderName
    quantity: Quantity | None = None
    price: Price | None = None
    symbol: Symbol | None = None  # If given, the order must be in this instrument.


class CancelAll(Command, tag=4):
    """Answered by `Done`, which one `Cancelled` for each order follows."""

    symbol: Symbol | None = None
    side: Side | None = None


class SubmitOco(Command, tag=5):
    """A limit order and a stop, either of which cancels the other once it fills or fires.

    Answered by the limit order's `Accepted`, which the stop's follows.
    """

    symbol: Symbol
    side: Side
    quantity: Quantity
    price: Price
    stop: Price | None  # None with a `trail` in the terms.
    stop_limit: Price | None = None  # Without it, the stop becomes a market order.
    tif: TimeInForce = "gtc"
    client_id: Identifier = ""
    stop_client_id: Identifier = ""
    terms: Terms | None = None


class OperatorCommand(Command):
    """Needs the operator's role. Answered by `Done` unless it says otherwise."""


class ChangePhase(OperatorCommand, tag=10):
    """Answered by `PhaseChanged`. `reference` breaks a tie between uncross prices."""

    symbol: Symbol
    action: PhaseAction
    reference: Price | None = None


class AddInstrument(OperatorCommand, tag=11):
    symbol: Symbol
    price_decimals: Setting
    quantity_decimals: Setting
    tick: Setting = 1
    lot: Setting = 1
    base: Symbol = ""  # The asset that is bought and sold. Empty for one named after the symbol.
    quote: Symbol = ""  # The asset that pays for it. Empty for the venue's currency.
    allocation: Allocation = "time"


class SetFees(OperatorCommand, tag=12):
    """Millionths of a fill's value. Below zero is a rebate."""

    symbol: Symbol
    maker_ppm: Setting
    taker_ppm: Setting


class SetBreaker(OperatorCommand, tag=13):
    """A move of more than `band_ppm` millionths starts a call. A band of 0 turns that off."""

    symbol: Symbol
    band_ppm: Setting
    call_s: Setting


class AddAccount(OperatorCommand, tag=14):
    """The sender makes the token and sends only `protocol.tokens.hash_token` of it.

    It is refused unless the venue also has room for the `following` accounts of the same list.
    """

    account: Identifier
    token_hash: Identifier = ""
    role: Role = "trader"
    funded: bool = False
    house: bool = False
    label: Label = ""  # Its owner's name, in any spelling.
    following: Number = 0


class ChangeAccount(OperatorCommand, tag=15):
    """Sets the fields that are given. Suspending cancels the account's orders."""

    account: Identifier
    token_hash: Identifier | None = None
    role: Role | None = None
    funded: bool | None = None
    suspended: bool | None = None
    house: bool | None = None


class Transfer(OperatorCommand, tag=16):
    """Deposits an asset, or withdraws it if `amount` is negative."""

    account: Identifier
    asset: Symbol
    amount: Amount


class SetLimit(OperatorCommand, tag=17):
    """Sets a risk limit to a decimal, or lifts it. An empty account or symbol means every one."""

    name: LimitName
    value: Amount | None
    account: Identifier = ""
    symbol: Symbol = ""


class ShowLeaderboard(OperatorCommand, tag=18):
    visible: bool


class SetMark(OperatorCommand, tag=23):
    """Values positions at a price, whatever trades, or lifts that. Only a `shown` mark counts
    before the close. From then on `hidden` outranks it, and `house` stands in for both."""

    symbol: Symbol
    price: Price | None
    kind: MarkKind = "shown"


class NewRound(OperatorCommand, tag=24):
    """Records the standings, cancels all orders and puts every account back to its deposits."""


class SetRoundClock(OperatorCommand, tag=25):
    """Closes every instrument after so long, or stops the clock."""

    seconds: Setting | None


class AllowSelfTrades(OperatorCommand, tag=26):
    allowed: bool


TradingCommand = Submit | Cancel | Modify | CancelAll | SubmitOco
AnyCommand = (
    TradingCommand
    | ChangePhase
    | AddInstrument
    | SetFees
    | SetBreaker
    | AddAccount
    | ChangeAccount
    | Transfer
    | SetLimit
    | ShowLeaderboard
    | SetMark
    | NewRound
    | SetRoundClock
    | AllowSelfTrades
)
