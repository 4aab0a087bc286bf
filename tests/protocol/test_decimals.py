import random
from decimal import Decimal

import pytest

from protocol.decimals import DecimalError, PrecisionError, to_decimal, to_text, to_units


@pytest.mark.parametrize(
    ("value", "units"),
    [("100.50", 10050), (".5", 50), ("-1.2300", -123), (7, 700), (Decimal("1E+2"), 10000)],
)
def test_a_decimal_becomes_a_count_of_its_last_place(value, units):
    assert to_units(value, 2) == units


def test_nothing_is_rounded():
    with pytest.raises(PrecisionError):
        to_units("0.001", 2)


@pytest.mark.parametrize("value", [1.5, True, "", ".", "1e3", "1_0", "١", Decimal("1E+999999")])  # noqa: RUF001
def test_what_is_not_plainly_exact_is_refused(value):
    with pytest.raises(DecimalError):
        to_units(value, 2)


def test_any_amount_survives_the_round_trip():
    rng = random.Random(1)
    for _ in range(2000):
        units, decimals = (
            rng.randint(-(10**35), 10**35) // 10 ** rng.randrange(35),
            rng.randrange(19),
        )
        assert to_units(to_text(units, decimals), decimals) == units
        assert to_units(to_decimal(units, decimals), decimals) == units
