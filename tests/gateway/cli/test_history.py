import pytest

from protocol.times import to_iso

pytestmark = pytest.mark.usefixtures("inline_history")


async def test_the_past_is_listed_with_its_bounds(cli):
    assert (await cli("fills"), await cli("candles")) == ("no fills\n", "no trades\n")
    await cli("sell DEMO 10 100.50 --account ann")
    for quantity in (1, 2, 3):
        await cli(f"buy DEMO {quantity} --client-id n{quantity}")

    async def quantities(line):
        return [each["quantity"] for each in await cli(line + " --json")]

    assert await quantities("fills --limit 2") == ["2", "3"]
    assert await quantities("fills --limit 2 --since 1h") == ["1", "2"]
    assert await quantities("fills demo --after 2 --limit 0") == ["2", "3"]
    assert await quantities("fills --order 3") == ["2"]
    assert await quantities("trades --until 1h") == []
    assert await quantities("trades --since 2020-01-31 --limit 1") == ["1"]
    assert (await cli("past-orders")).splitlines()[1].split()[-3:] == ["100.50", "filled", "-"]
    assert (await cli("order n2 --json"))["filled"] == "2"
    assert sum(each["trades"] for each in await cli("candles --interval 1W --json")) == 3
    assert await cli("candles --interval 60min --since 1.5h") == await cli("candles --interval 1h")
    (month, *_), (minute, *_) = [await cli(f"candles --json --interval {x}") for x in ("1M", "1m")]
    assert to_iso(month["time"]) == f"{to_iso(minute['time'])[:8]}01T00:00:00.000000Z"
    assert ["volume", "6"] in map(str.split, (await cli("ticker")).splitlines())
