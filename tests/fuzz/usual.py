"""Valid values for the fields of a wire message or an HTTP shape, by name or else by type."""

import time
from typing import Literal, get_args, get_origin

from protocol.values import MAX_PRICE, MAX_QUANTITY, VERSION
from tests.fuzz.kinds import suited
from tests.fuzz.scene import STAGE, TRADERS
from tests.fuzz.values import alternatives

AMOUNTS = ("quantity", "price", "total")
ORDER_NAMES = ("order", "order_id", "{id}")

_NEW_SYMBOLS = 60  # With many more, the reports of all accounts would take most of a run.
_HUGE = MAX_QUANTITY // 3


def _orders(scene, sign, is_linked):
    """`sign` is 1 for a buy and -1 for a sell."""
    near = {"price": scene.random.randrange(9990, 10_010)}
    far, stop = {"price": 10_000 - sign * 1000}, {"stop": 10_000 + sign * 5000}
    if is_linked:
        named = {"stop_limit": stop["stop"], "stop_client_id": f"s{scene.number()}"}
        return [far | stop, far | stop | named, far | {"stop": None, "trail": 100}]
    return [
        *({}, near, near, far, stop, stop | near, {"trail": 100}, {"to_limit": True}),
        *(near | {"tif": each} for each in ("ioc", "fok", "day")),
        near | {"tif": "ioc", "min_quantity": 2},
        near | {"stp": scene.random.choice(("decrement", "allow", "cancel_maker"))},
        near | {"display": 2},
        near | {"quantity": 0, "spend": "1000"},
        far | {"post_only": True},
        *({"price": each, "quantity": _HUGE, "stp": "allow"} for each in (1, MAX_PRICE)),
        far | {"expires": (int(time.time()) + 86_400) * 10**6},
    ]


def _by_name(scene, shape):
    """`shape` is the name of the message or route."""
    random, is_new = scene.random, shape.startswith("Add")
    alters_access = shape == "ChangeAccount" or "{account}" in shape
    account = "spare" if alters_access else random.choice((*TRADERS, "spare"))
    return {
        "number": 0,
        "request": scene.number(),
        "version": VERSION,
        "symbol": f"N{random.randrange(_NEW_SYMBOLS)}" if is_new else scene.symbol(),
        "account": f"n{scene.number()}" if is_new else account,
        "{account}": account,
        "order": random.choice((scene.order_id, scene.client_id)),
        "order_id": scene.order_id,
        "{id}": scene.order_id,
        "key": f"k{scene.number()}",
        "token_hash": f"{scene.number():064x}",
        "asset": random.choice(("USD", "BTC", "DEMO")),
        **dict.fromkeys(("price", "reference"), random.randrange(9000, 11_000)),
        **dict.fromkeys(("amount", "value", "cash"), random.choice(("1000", "1000", "9" * 39))),
        **dict.fromkeys(("seconds", "call_s"), 3600),
        "total": 6,
    }


def _by_type(random, hint):
    kind = alternatives(hint)[0][0]
    if get_origin(kind) is Literal:
        return random.choice(get_args(kind))
    plain = {bool: random.random() < 0.5, int: random.randint(1, 2), str: "", bytes: b"", list: []}
    return plain.get(get_origin(kind) or kind)


def usual_values(scene, shape, hints, required, focus):
    """For the `required` of the names in `hints`, and some of the others."""
    random, known = scene.random, _by_name(scene, shape)
    if any(name in hints for name in ORDER_NAMES):
        known["symbol"] = STAGE
    is_order = "side" in required
    values = {
        name: known[name] if name in known else _by_type(random, hint)
        for name, hint in hints.items()
        if name in required or (not is_order and random.random() < 0.4)
    }
    if is_order:
        values |= {"symbol": known["symbol"], "quantity": 10, "client_id": f"c{scene.number()}"}
        drafts = _orders(scene, 1 if values["side"] == "buy" else -1, "stop_limit" in hints)
        values |= suited(scene, drafts, focus)
    return values
