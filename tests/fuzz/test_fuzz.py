import pytest

from protocol.edge_sessions import EdgeRequest
from tests.fuzz.fuzzer import all_kinds, fuzzing
from tests.fuzz.scene import STATES

EDGES = ("tcp", "http", "binance", "fix")


@pytest.mark.timeout(300)  # It is long, and a busy machine makes it several times longer.
async def test_every_message_at_every_bound_and_then_at_random(gateways):
    kinds = all_kinds()
    async with fuzzing(gateways, 0, kinds) as fuzzer:
        for kind in kinds:
            await fuzzer.sweep(kind, share=0)
        for seed in (1, 2):
            fuzzer.reseed(seed)
            await fuzzer.act(300)

    # A new kind of message fails here until the fuzzer can make a valid one.
    never_accepted = {each.name for each in kinds if not fuzzer.accepted[each.name]}
    for_edges_alone = [e for e in kinds if issubclass(getattr(e, "message", str), EdgeRequest)]
    assert never_accepted == {each.name for each in for_edges_alone}
    assert all(fuzzer.sent[each.name] for each in for_edges_alone)
    assert set(fuzzer.states_met) == {(edge, state) for edge in EDGES for state in STATES}
    sent, accepted = fuzzer.totals()
    assert all(accepted[edge] > sent[edge] / 8 for edge in EDGES), (accepted, sent)
