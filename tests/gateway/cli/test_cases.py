"""Each file in `tests/cases` is a scenario with its expected lines behind `#= `."""

import io
from pathlib import Path

import pytest

from clients.connection.dialer import Dialer, over_tcp
from clients.scenario import runner
from clients.scenario.files import Scenario

CASES = sorted(Path(__file__).parents[2].glob("cases/*/*.txt"))
FIXED = ("TRADE", "UNCROSS", "BID", "ASK", "REJECTED")


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.stem)
async def test_a_case_prints_its_expected_lines(case, venue):
    """The fixed kinds of line are all compared, and any other kind that the case expects."""
    expected = [line[3:].split() for line in case.read_text().splitlines() if line[:3] == "#= "]
    kinds = {*FIXED, *(words[0] for words in expected)}
    output = io.StringIO()
    await runner.run(Scenario(case), lambda: Dialer(venue.address, over_tcp()), output)
    printed = [line.split() for line in output.getvalue().splitlines() if line.split()[0] in kinds]
    assert expected
    assert len(printed) == len(expected), output.getvalue()
    assert [got[: len(want)] for got, want in zip(printed, expected, strict=True)] == expected
