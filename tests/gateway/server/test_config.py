import re
from decimal import Decimal

import pytest

from clients import LoginRefused, connect
from gateway.server.config import ConfigError
from gateway.server.config_file import load
from tests.support.processes import tickgate
from tests.support.venues import running_venue

OPEN = "[venue]\nopen = true\n"


@pytest.fixture
def read(tmp_path):
    def config(text, encoding="utf-8"):
        (tmp_path / "venue.toml").write_text(text, encoding)
        return load(tmp_path / "venue.toml")

    return config


async def test_init_writes_a_venue_that_its_printed_tokens_open(tmp_path, read):
    tokens = dict(re.findall(r"(\w+) +(tg_\w+)", tickgate("init", cwd=tmp_path).stdout))
    written = (tmp_path / "tickgate.toml").read_text()
    assert not any(token in written for token in tokens.values())
    assert "File exists" in tickgate("init", cwd=tmp_path, status=1).stderr
    async with (
        running_venue(read(written)) as venue,
        connect(venue.address, token=tokens["bob"]) as bob,
    ):
        assert (await bob.balance()).cash == 100_000

    defaults = re.sub(r"(?m)^# (?!.*such as|http_port)(\w+ = )", r"\1", written)
    examples = re.sub(r"(?m)^# (\w+ = )", r"\1", written)
    assert read(defaults) == read(written) != read(examples)


def test_a_file_reads_the_same_however_it_was_saved(read):
    plain = OPEN + '[instruments.X]\ntick = "0.05"\n[accounts.a]\nrole = "operator"\n'
    typed = '[Venue]\r\nOPEN = true\r\n[instruments.X]\r\ntick = " 0,05"\r\n'
    typed += '[accounts.a]\r\nrole = "Operator "'
    assert (
        read(typed, "utf-16") == read(plain, "utf-8-sig") == read(plain.replace('"0.05"', "0.05"))
    )


def test_a_pair_may_be_typed_with_an_exponent_and_a_hyphen(read):
    typed = '[instruments.ETH-BTC]\ntick = "1E-5"\nallocation = "Pro-Rata"'
    pair = read(OPEN + typed).instruments["ETH-BTC"]
    assert (str(pair.tick), pair.allocation) == ("0.00001", "pro_rata")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (OPEN + "[server]\nprot = 1", "server.prot: unknown key; did you mean port?"),
        (OPEN + "[server]\nport = 70000", "server.port: Expected `int` <= 65535"),
        (OPEN + 'time_zone = "Mars"', "venue.time_zone: 'Mars' is no zone"),
        (OPEN + '[instruments.X]\ntick = "0"', "instruments.X: the tick must be above zero"),
        (OPEN + '[instruments.X]\nlot = "1,000"', "instruments.X.lot: '1,000' is ambiguous"),
        (
            OPEN + '[accounts.a]\nrole = "boss"',
            "accounts.a.role: Invalid enum value 'boss'; choose",
        ),
        (OPEN + "[accounts.a]\ndeposits = { GOLD = 1 }", "accounts.a: 'GOLD' is neither USD nor"),
        (OPEN + "[risk]\nsize = 1", "risk.size: Invalid enum value"),
        (OPEN + '[schedule.phases]\n"25:00" = "call"', "schedule.phases.25:00: expected a time"),
        (OPEN + "[limits]\nidle_timeout_s = 2", "limits.idle_timeout_s: must be at least 3 times"),
        (OPEN + "[house]\nprices = { GOLD = 1 }", "house.prices.GOLD: there is no such"),
        (OPEN + "[house.traders.h]", "house.prices: say where"),
        (OPEN + "[house]\nprices = { DEMO = 1 }\ntraders.h = {}", "house.seed: missing"),
        ("[accounts.a]", "accounts.a.token_hash: missing"),
        ('[accounts.a]\ntoken = "short"', "accounts.a.token: use at least 16"),
        ("", "accounts: add one with a token"),
        ("[venue\n", "line 1"),
        ("[venue]\nopen =\u00a0true", "line 2, column 7): retype the no-break space there"),
        ("[venue]\ncurrency = \u201cEUR\u201d", "retype the left double quotation mark"),
    ],
)
def test_a_mistake_is_reported_by_key(read, text, complaint):
    with pytest.raises(ConfigError) as caught:
        read(text)
    assert complaint in str(caught.value)


async def test_the_operators_changes_stand_until_the_file_changes_that_value(read, tmp_path):
    def start(fee_bps, accounts=""):
        text = f"{OPEN}[instruments.X]\ntaker_fee_bps = {fee_bps}\n{accounts}"
        return running_venue(read(text), data=tmp_path / "data", failed_login_delay_s=0.001)

    account = '[accounts.a]\ntoken = "0123456789abcdef"\ndeposits = { USD = 5 }\n'
    async with start(1, account) as venue, connect(venue.address, account="op") as operator:
        await operator.admin.set_fees("X", 0, 2)
        await operator.admin.add_instrument("Y")
    async with start(1, account) as venue, connect(venue.address, token="0123456789abcdef") as a:
        assert (a.instruments["X"].taker_fee_bps, (await a.balance()).cash) == (2, 5)
    async with start("3.5") as venue, connect(venue.address) as visitor:
        assert visitor.instruments["X"].taker_fee_bps == Decimal("3.5")
        assert "Y" in visitor.instruments
        with pytest.raises(LoginRefused):
            await connect(venue.address, token="0123456789abcdef")
