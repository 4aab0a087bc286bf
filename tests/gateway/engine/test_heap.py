from random import Random

from gateway.engine.book.heap import NO_KEY, OrderHeap
from gateway.engine.book.order import Order
from tests.support.orders import Desk


def test_it_gives_orders_by_key_and_then_by_age_whatever_was_removed():
    state, rng, heap, keys = Desk().hosted._state, Random(1), OrderHeap(), {}
    for order_id in range(1, 4001):
        order = Order(state.account("ann"), state.market("DEMO").bids, 1, 1, 0)
        order.id, keys[order_id] = order_id, rng.choice([rng.randint(-9, 9), -(2**60), 2**53])
        heap.add(keys[order_id], order)
        while keys and rng.random() < (0.3 if order_id % 1000 < 500 else 0.6):
            if rng.random() < 0.8:
                del keys[(gone := rng.choice(list(keys)))]
                heap.discard(heap.orders[gone])
                continue
            key, first = min((key, each) for each, key in keys.items())
            assert heap.pop(key - 1) is None
            assert (heap.first_key(), heap.pop(key).id) == (keys.pop(first), first)
    assert [heap.pop(2**53).id for _ in keys] == sorted(keys, key=keys.get)
    assert heap.first_key() == NO_KEY
