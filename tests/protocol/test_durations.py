from datetime import timedelta

import pytest

from protocol.durations import read_duration, read_seconds, read_whole_seconds
from protocol.text import TextError

SPELLINGS = {
    0.00025: ["250us", "250µs", "250\u03bcs", "0.25ms"],
    0.5: ["500ms", "500MS", ".5s", "0.5 sec"],
    600: ["10m", "10M", "10min", "10MIN", "10mins", " 10 minutes ", "+600s"],
    5400: ["1.5h", "1h30m", "1 hour 30 min", "90m"],
    1_209_600: ["14d", "2w", "2 weeks"],
    999_999_999 * 86_400: ["999999999d"],
}


@pytest.mark.parametrize("seconds", SPELLINGS)
def test_the_spellings_of_a_duration_agree(seconds):
    assert {read_duration(each) for each in SPELLINGS[seconds]} == {timedelta(seconds=seconds)}


def test_a_bare_number_is_in_seconds_where_it_is_taken():
    assert [read_seconds(each) for each in ("0", "5", "5.", ".5", "1e-3")] == [0, 5, 5, 0.5, 0.001]
    assert [read_whole_seconds(each) for each in ("30", "1.1h", "2000ms")] == [30, 3960, 2]


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_duration, "10", "it has no unit"),
        (read_seconds, "1mo", "'mo' is not one of the units"),
        (read_seconds, "-5m", "it is negative"),
        (read_seconds, "-5", "it is negative"),
        (read_seconds, "inf", "it is too long"),
        (read_duration, "1000000000d", "it is too long"),
        (read_whole_seconds, "1500ms", "not a whole number of seconds"),
        *((read_seconds, each, "a number and a unit") for each in ("", "nan", "1h30", "1,5h", "h")),
    ],
)
def test_a_mistake_is_named_with_an_example(read, text, cause):
    with pytest.raises(TextError, match=f"{cause}.*10min"):
        read(text)
