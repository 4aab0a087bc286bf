"""What a time means does not depend on the machine's zone, unless it is that machine's own."""

import time
from datetime import UTC, date, datetime, timedelta

import numpy
import pandas
import pytest

from clients import connect, to_rows
from clients.formats.times import read_expiry, read_past_time
from gateway.edges.fix.session.times import parse_timestamp, timestamp
from protocol.times import to_iso
from tests.support.venues import running_venue

HOUR = timedelta(hours=1)
MARCH_15 = 1_710_460_800_000_000  # In 2024.


@pytest.fixture(autouse=True, params=["CET-1CEST", "PST8PDT", "LINT-14"])
def zone(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", request.param)
        time.tzset()
        yield
    time.tzset()


async def test_a_date_is_a_day_in_utc_and_a_datetime_with_no_zone_is_local(inline_history):
    async with running_venue() as venue, connect(venue.address, account="ann") as ann:
        await ann.sell("DEMO", 1, 100)
        await ann.buy("DEMO", 1, 100, stp="allow")
        (trade,) = await ann.trades("DEMO", since=datetime.now() - HOUR)
        assert await ann.trades("DEMO", since=datetime.now() + HOUR) == []
        day = to_rows([trade])[0]["time"].date()
        for kind in (lambda each: each, numpy.datetime64, pandas.Timestamp):
            found = []
            for days in (-1, 0, 1):
                since, until = (kind(day + timedelta(days + more)) for more in (0, 1))
                found.append(len(await ann.candles("DEMO", 86_400, since=since, until=until)))
            assert found == [0, 1, 0]
        assert await ann.trades("DEMO", since=date.min, until=date.max) == [trade]
        soon = datetime.now(UTC) + HOUR
        plain = soon.replace(tzinfo=None)
        local = soon.astimezone().replace(tzinfo=None)
        for expires in (soon, local, numpy.datetime64(plain), pandas.Timestamp(plain)):
            await ann.buy("DEMO", 1, 90, expires=expires)
        assert [each["expires"] for each in to_rows(await ann.open_orders())] == [soon] * 4


def test_typed_and_printed_times_are_in_utc():
    assert read_past_time("2024-03-15") == read_expiry("2024-03-15T00:00") == MARCH_15
    assert to_iso(MARCH_15) == "2024-03-15T00:00:00.000000Z"
    assert parse_timestamp("20240315-00:00:00") == MARCH_15
    assert timestamp(MARCH_15) == "20240315-00:00:00.000"
