from random import Random

from gateway.journal.errors import JournalError
from gateway.journal.file.disk import Disk
from gateway.journal.file.repair import Repair
from gateway.venue.audit import Audit
from gateway.venue.recovery import VenueMachine
from tests.gateway.journal.histories import (
    contents,
    flip,
    offsets,
    open_order_ids,
    segments,
    snapshots,
)
from tests.gateway.journal.test_damage import ALL_ORDERS, mangled, refusal
from tests.support.processes import tickgate


def repair(data):
    plan = Repair(Disk(data), VenueMachine())
    if plan.problems:
        plan.carry_out()
    return plan


async def test_it_shows_its_plan_and_acts_only_when_the_loss_is_accepted(data):
    last = segments(data)[-1]
    _, *damaged, end = offsets(last)
    for start in damaged:
        flip(last, start + 20)
    problem, before = await refusal(data), contents(data)
    assert (
        problem == f"{last} is damaged at offset {damaged[0]}, and on past the end of that record"
    )
    plan = tickgate("journal", "repair", data, status=1).stdout
    assert plan.startswith(f"{problem}\nThe venue can go on from record 10.")
    assert contents(data) == before
    done = tickgate("journal", "repair", data, "--accept-loss").stdout
    (kept,) = data.glob("*.cut")
    assert f"Set aside {kept}" in done
    assert kept.read_bytes() == before[last.name][damaged[0] : end].rstrip(b"\0")
    assert await open_order_ids(data) == ALL_ORDERS[:7]


async def test_damage_before_a_sound_snapshot_costs_history_and_no_order(data):
    flip(segments(data)[1], offsets(segments(data)[1])[1] + 20)
    plan = repair(data)
    assert (plan.first_record, plan.last_record) == (10, 12)
    assert Audit(Disk(data)).verify().first_record == 10
    assert await open_order_ids(data) == ALL_ORDERS


async def test_what_follows_a_gap_is_set_aside(data):
    _, middle, last = segments(data)
    stored = last.read_bytes()
    for path in (middle, snapshots(data)[-1]):
        path.unlink()
    repair(data)
    assert [path.read_bytes() for path in data.glob("*.cut")] == [stored]
    assert await open_order_ids(data) == ALL_ORDERS[:3]


async def test_a_sound_directory_needs_none(data):
    assert repair(data).problems == []


async def test_whatever_is_mangled_or_missing_the_repaired_directory_verifies(data, tmp_path):
    last = segments(data)[-1]
    last.write_bytes(last.read_bytes()[: offsets(last)[-1]])
    sound, reached = contents(data), set()
    del sound["lock"]
    for seed in range(80):
        chance = Random(seed)
        (copy := tmp_path / str(seed)).mkdir()
        for name, stored in sound.items():
            if (luck := chance.random()) > 0.1:
                (copy / name).write_bytes(stored if luck > 0.35 else mangled(stored, chance))
        try:
            plan = repair(copy)
        except JournalError as error:
            assert "nothing can be kept" in str(error), seed
            continue
        assert Audit(Disk(copy)).verify().last_record == plan.last_record, seed
        assert repair(copy).problems == [], seed
        reached.add(plan.last_record)
    assert len(reached) > 5
