import json
import re

from tests.support.processes import tickgate


def test_the_load_test_holds_a_thousand_connections_on_a_gateway_of_its_own(tmp_path):
    flags = ("--connections=1000", "--subscribers=3", "--commands=20000", "--json")
    result = json.loads(tickgate("loadtest", *flags, cwd=tmp_path).stdout)
    assert (result["answered"], result["problem"]) == (20_000, "")
    assert result["bought"] == result["sold"] > 0
    assert list(tmp_path.iterdir()) == []


def test_a_report_has_both_charts_and_a_row_for_each_rate(tmp_path):
    flags = ("--memory", "--connections=2", "--duration=50ms", "--report=load.html")
    printed = tickgate("loadtest", *flags, cwd=tmp_path).stdout
    page = (tmp_path / "load.html").read_text()
    assert "every command was answered once" in printed
    assert (page.count("<svg"), page.count("<td>held")) == (2, 8)
    for output in (printed, page):
        assert re.search(r"Measured on \d{4}-\d\d-\d\d, on \d+ cores? of .+, Python 3", output)


def test_the_bench_is_seeded():
    first, second = (json.loads(tickgate("bench", 20_000, "--json").stdout) for _ in range(2))
    assert first["commands"] == 20_000
    assert first["notional"] == second["notional"] != "0.00"
