from datetime import timedelta

import pytest

from clients.scenario.files import Scenario
from clients.scenario.language import Step
from protocol.text import TextError

WORDS = "submit buy 10 100.50 tif=ioc\nsubmit sell 5 99.25 post-only\nmodify 2 - 101\nbook\n"
STEPS = [
    Step("submit", side="buy", quantity="10", price="100.50", options={"tif": "ioc"}),
    Step("submit", side="sell", quantity="5", price="99.25", options={"post_only": True}),
    Step("modify", order=2, price="101"),
    Step("book"),
]
TABLE = (
    "Command,Side,Qty,Price,Order ID,TIF,Post only,Comment\n"
    "submit,buy,10,100.50,,ioc,no,first\nsubmit,sell,5,99.25,,,TRUE,\nmodify,,,101,2,,,\nbook\n"
)
SEMICOLONS = TABLE.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def steps(content):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(Scenario(tmp_path / "file"))

    return steps


SAVED = {
    "plain": WORDS,
    "byte-order mark": WORDS.encode("utf-8-sig"),
    "UTF-16": WORDS.encode("utf-16"),
    "UTF-16 with no mark": WORDS.encode("utf-16-be"),
    "CRLF": WORDS.replace("\n", "\r\n"),
    "CR": WORDS.replace("\n", "\r"),
    "upper case": WORDS.upper(),
    "stray spaces": WORDS.replace(" ", " \u00a0 ").replace("=", " = ").replace("\n", " \n\n  "),
    "tabs": WORDS.replace(" ", "\t"),
    "title": "Monday's orders, part 2\n" + WORDS,
    "legacy comment": b"# caf\xe9\n" + WORDS.encode().replace(b"book", b"book # na\xefve, no?"),
    "exponents": WORDS.replace("100.50", "1005.0E-01").replace("99.25", "9925e-2"),
    "decimal commas": WORDS.replace(".", ","),
    "CSV with no header": WORDS.replace(" ", ",").replace(",-,", ",,"),
    "CSV padded by a spreadsheet": WORDS.replace(" ", ",").replace("\n", ",,\n,,,,\n"),
    "one quoted column": "".join(f'"{line}"\n' for line in WORDS.splitlines()),
    "CSV": TABLE,
    "CSV under a title": "Orders,,,\n,,,\n" + TABLE,
    "semicolons": SEMICOLONS,
    "declared delimiter": "sep=;\n" + SEMICOLONS,
    "Excel's Unicode text": TABLE.upper().replace(",", "\t").encode("utf-16"),
    "JSON Lines": '{"command":"submit","side":"buy","quantity":10,"price":100.50,"tif":"ioc"}\n'
    '{"command":"submit","side":"sell","quantity":5,"price":"99.25","post_only":true}\n'
    '{"command":"modify","order":2,"quantity":null,"price":101}\n{"command":"book"}\n',
}


@pytest.mark.parametrize("form", SAVED)
def test_a_scenario_reads_the_same_however_it_was_saved(read, form):
    assert read(SAVED[form]) == STEPS


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("book\n\nsubmit buy 1,000 5", "line 3: quantity: '1,000' is ambiguous: write 1000 or 1"),
        ("submit;buy;1.000;5", "line 1: quantity: '1.000' is ambiguous"),
        ("sumbit buy 1 5\nbook", "line 1: unknown command 'sumbit'; did you mean submit?"),
        ("order buy 1 5\nbook", "line 1: unknown command 'order'"),
        ("hello", "line 1: unknown command 'hello'; choose from"),
        ("book\nhello", "line 2: unknown command 'hello'"),
        ("submit buy 1", "line 1: the price is missing"),
        ("submit hold 1 5", "side: 'hold' is not one of buy, sell"),
        ("submit buy 1 1e3", "price: '1e3' is not a decimal number"),
        ("submit buy 1 5 6", "'6' is out of place"),
        ("submit buy 1 5 tif=ioc tif=fok", "tif is given twice"),
        ("submit buy 1 5 stop=", "stop= needs a value"),
        ("submit buy 1 5 expires=soon", "expires: 'soon' is no time"),
        ("submit buy 1 5 expires=1mo", "expires: '1mo' is no length of time: 'mo' is not one"),
        ("cancel 1.5", "order: '1.5' is not a whole number"),
        ("command,side,qty,price\nsubmit,buy,1,", "line 2: the price is missing"),
        ("command,side,qty,price\nsubmit,buy,1,100,50", "line 2 has a value in a column with no"),
        ("command,qty,size\nbook", "the column 'quantity' twice"),
        ('{"command": "book"}\n[1]', "line 2 is not a JSON object"),
        (b"book\nbalance Jos\xe9", "line 2 is not UTF-8 or UTF-16"),
        ("book " + "9" * 70_000, "line 1 is longer than"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_reported_with_its_line_and_cause(read, content, complaint):
    with pytest.raises(TextError) as caught:
        read(content)
    assert complaint in str(caught.value)


def test_a_duration_is_read_as_on_the_command_line(read):
    order, *breakers = read("submit buy 1 1 expires=10min\nset-breaker 5 10min\nset-breaker 5 600")
    assert order.options["expires"] == timedelta(minutes=10)
    assert [each.seconds for each in breakers] == [600, 600]


def test_an_expiry_is_a_time_in_any_zone_or_microseconds(read):
    times = ("2030-01-01T01:00:00+01:00", "2030-01-01T00:00:00Z", "2030-01-01", "1893456000000000")
    steps = read("".join(f"submit buy 1 1 expires={time}\n" for time in times))
    assert {step.options["expires"] for step in steps} == {1_893_456_000_000_000}


def test_a_quoted_cell_may_hold_line_breaks_but_has_to_end(read):
    table = 'command,side,quantity,price,note\nsubmit,buy,5,100,"first\r\nsecond{}\nbook\n'
    assert read(table.format('"').encode()) == read(b"submit buy 5 100\nbook")
    with pytest.raises(TextError, match="line 2 opens a quotation mark that is never closed"):
        read(table.format("").encode())
