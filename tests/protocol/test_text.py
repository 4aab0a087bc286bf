import pytest

from protocol.text import TextError, plain_number, safe_cell


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("100,50", "100.50"),
        ("0,001", "0.001"),
        ("1.000", "1.000"),
        ("1,234.50", "1234.50"),
        ("1.234,50", "1234.50"),
        ("1,000,000", "1000000"),
        ("1 000", "1000"),
    ],
)
def test_a_number_is_respelled_plainly(typed, plain):
    assert plain_number(typed) == plain


@pytest.mark.parametrize(
    ("typed", "commas", "advice"),
    [("1,000", False, "1000 or 1$"), ("1.500", True, "1500 or 1.5$"), ("1,234", False, "1.2340$")],
)
def test_an_ambiguous_number_is_refused_with_both_readings(typed, commas, advice):
    with pytest.raises(TextError, match=advice):
        plain_number(typed, commas)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\t1", "\r1", "-1\n=2"])
def test_a_cell_never_becomes_a_formula(text):
    assert safe_cell(text) == f"'{text}"


def test_numbers_and_words_stay_as_they_are():
    assert [safe_cell(each) for each in ("-1.50", 3, "a=b", None)] == ["-1.50", "3", "a=b", ""]
