from protocol.parts import joined
from protocol.replies import OrderList, Refusal


def test_a_refusal_voids_the_parts_before_it():
    first, refusal = OrderList(1, False, 0, []), Refusal(1, True, "internal_error", "it failed")
    assert joined([first, refusal]) == [refusal]
