"""What the engine tells its host that no client can ask for."""

from msgspec import Struct


class AccountInfo(Struct, gc=False):
    name: str
    role: str
    token_hash: str
    last_report: int
    open_orders: int
    is_house: bool


class Counters(Struct, gc=False):
    """Since the venue began, but for the open orders."""

    commands: int
    rejections: int
    orders: int
    trades: int
    open_orders: int
