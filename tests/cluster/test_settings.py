"""Each setting of a stream is either worked with or refused by name."""

import dataclasses
import inspect

import pytest
from nats.js import api

from clients import connect
from gateway.journal.jetstream.transport import settings
from tests.cluster.venue import health, logs
from tests.support.processes import tickgate

pytestmark = pytest.mark.cluster

JOURNAL = {"name": "tickgate", "subjects": ["tickgate.journal"]}
STORE = {
    "name": "OBJ_tickgate-snapshots",
    "subjects": ["$O.tickgate-snapshots.C.>", "$O.tickgate-snapshots.M.>"],
    "allow_rollup_hdrs": True,
}
ACK_LIMIT = {"consumer_limits": api.StreamConsumerLimits(max_ack_pending=5)}


def test_every_field_of_a_stream_has_been_thought_of():
    source = inspect.getsource(settings)
    fields = {each.name for each in dataclasses.fields(api.StreamConfig)}
    elsewhere = {
        "max_consumers",
        "template_owner",
    }  # NATS names the one, and has dropped the other.
    assert {name for name in fields - elsewhere if name not in source} == set()


@pytest.mark.parametrize(
    ("config", "complaint"),
    [
        (JOURNAL | {"storage": "memory"}, "could lose data: storage must be file"),
        (JOURNAL | {"retention": "workqueue"}, "retention must be limits"),
        (JOURNAL | {"max_age": 3600}, "max_age must be unlimited"),
        (JOURNAL | {"max_bytes": 2**24}, "discard must be new while max_bytes is set"),
        (JOURNAL | {"max_msgs_per_subject": 9}, "max_msgs_per_subject must be unlimited"),
        (JOURNAL | {"persist_mode": "async"}, "persist_mode must be default"),
        (JOURNAL | {"max_bytes": 9999, "discard": "new"}, "max_bytes must be at least"),
        (JOURNAL | {"max_msgs": 9, "discard": "new"}, "max_msgs must be at least"),
        (JOURNAL | {"first_seq": 100}, "first_seq must be unset"),
        (JOURNAL | {"allow_msg_counter": True}, "allow_msg_counter must be off"),
        (JOURNAL | ACK_LIMIT, "consumer_limits.max_ack_pending must be unset"),
        (
            JOURNAL | {"subject_transform": api.SubjectTransform("tickgate.journal", "other")},
            "subject_transform must be unset",
        ),
        (
            JOURNAL | {"deny_purge": True, "max_bytes": 2**24, "discard": "new"},
            "turn deny_purge off, or lift max_bytes",
        ),
        (STORE | {"max_age": 3600}, "max_age must be unlimited"),
        (STORE | {"allow_rollup_hdrs": False}, "allow_rollup_hdrs must be on"),
        (STORE | {"subjects": ["$O.tickgate-snapshots.M.>"]}, "subjects must include"),
        (STORE | ACK_LIMIT, "consumer_limits.max_ack_pending must be unset"),
    ],
    ids=lambda each: each if isinstance(each, str) else each["name"],
)
async def test_a_setting_that_cannot_work_is_refused(venue, jetstream, config, complaint):
    await jetstream.add_stream(**config)
    assert complaint in venue.refusal()


@pytest.mark.parametrize(
    "setting",
    [
        {
            "description": "A venue",
            "metadata": {"owner": "us"},
            "compression": "s2",
            "duplicate_window": 0.1,
            "allow_direct": True,
            "allow_rollup_hdrs": True,
            "allow_msg_ttl": True,
            "subject_delete_marker_ttl": 60,
            "allow_atomic": True,
            "allow_batched": True,
            "allow_msg_schedules": True,
            "republish": api.RePublish(">", "copy.>"),
            "consumer_limits": api.StreamConsumerLimits(inactive_threshold=30),
        },
        {"max_consumers": 2},
    ],
    ids=["harmless ones", "max_consumers"],
)
async def test_other_settings_are_worked_with(venue, jetstream, setting):
    for config in (JOURNAL, STORE):
        await jetstream.add_stream(**config | setting)
    (gateway,) = await venue.start(venue.configure(retain_mb=0))
    async with connect(gateway.address, account="ann") as trader:
        for price in (1, 2):
            await trader.buy("DEMO", 1, price)
            await trader.admin.snapshot()
        assert len(await trader.past_orders()) == 2
    assert gateway.stop() == 0
    assert "refuses" not in gateway.stderr.read()
    tickgate("journal", "verify", venue.url)


async def test_a_stream_that_denies_purging_is_left_to_grow(venue, jetstream):
    await jetstream.add_stream(**JOURNAL, deny_purge=True)
    (gateway,) = await venue.start([*venue.configure(retain_mb=0), "--no-history"])
    await logs(gateway, "will outgrow journal.retain_mb: to trim it, turn deny_purge off")
    async with connect(gateway.address, account="ann") as trader:
        for price in (1, 2, 3):
            await trader.buy("DEMO", 1, price)
            await trader.admin.snapshot()
    assert (await jetstream.stream_info("tickgate")).state.first_seq == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"max_msg_size": 10}, "message size exceeds maximum allowed"),
        ({"subjects": ["other"]}, "subjects must be tickgate.journal alone"),
        ({"no_ack": True}, "no_ack must be off"),
        ({"sealed": True}, "sealed"),
    ],
)
async def test_a_change_that_stops_trading_is_named(venue, jetstream, change, cause):
    (gateway,) = await venue.start([])
    await venue.leader()
    config = (await jetstream.stream_info("tickgate")).config
    await jetstream.update_stream(config, **change)
    assert "quorum" not in await logs(gateway, cause)
    assert cause in (await health(gateway))["problem"]
    if "sealed" in change:  # That cannot be undone, but the venue can be copied out.
        assert "sealed must be off" in venue.refusal()
        tickgate("journal", "copy", venue.url, venue.folder / "rescued")
    else:
        await jetstream.update_stream(config)
        await venue.leader()
