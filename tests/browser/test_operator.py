import re
import zipfile

import pytest
from openpyxl import Workbook

from tests.browser.steps import cells, sign_in
from tests.support.processes import tickgate

pytestmark = pytest.mark.browser


def test_an_organiser_runs_a_competition_from_the_page(gateways, visit, expect):
    token = re.search(r"tg_\w+", tickgate("init", "--competition", cwd=gateways.folder).stdout)[0]
    book = Workbook()
    for row in (["Name"], ["Zoë Müller"], ["<img src=x> Team"]):
        book.active.append(row)
    book.save(gateways.folder / "class.xlsx")
    page = visit(gateways.serve("--config=tickgate.toml", http=True))
    expect(page.locator("#health")).to_have_text("Live")
    expect(page.locator("#operate, #operator")).to_have_count(0)

    def press(name):
        page.get_by_role("button", name=name, exact=True).first.click()

    sign_in(page, "token", token)
    page.set_input_files("[name=roster]", gateways.folder / "class.xlsx")
    page.fill("[name=cash]", "5000")
    with page.expect_download() as tokens:
        press("Enrol")
    zoe = re.search(r"zoe-muller,(tg_\w+),Zoë Müller", tokens.value.path().read_text("utf-8"))[1]
    expect(cells(page, "leaders")).to_contain_text(["1", "<img src=x> Team", "1", "Zoë Müller"])
    for button, phase in (("Start auction", "call"), ("Halt", "halted"), ("Open", "continuous")):
        press(button)
        expect(page.locator("#phase")).to_have_class(phase)
    press("Suspend")
    expect(cells(page, "teams")).to_contain_text(["Zoë Müller zoe-muller", "suspended"])
    press("Reinstate")
    expect(page.locator("#operator-outcome")).to_contain_text("reinstated")

    press("Start clock")
    expect(page.locator("#round")).to_have_text(re.compile(r"Round 1 · (10:00|09:\d\d) left"))
    page.fill("[name=minutes]", "0.02")
    press("Start clock")
    expect(page.locator("#round")).to_have_text(re.compile(r"Mark \d+\.\d\d"))
    press("New round")
    press("Start the next round")
    expect(page.locator("#round")).to_have_text("Round 2")
    with page.expect_download() as results:
        press("Download results")
    assert "reports/zoe-muller.html" in zipfile.ZipFile(results.value.path()).namelist()

    sign_in(page, "token", zoe)
    expect(page.locator("#who")).to_have_text("Trading as zoe-muller")
    expect(page.locator("#operate, #operator")).to_have_count(0)
    with page.expect_download() as report:
        press("Report")
    assert "<h1>Zoë Müller (zoe-muller)</h1>" in report.value.path().read_text("utf-8")
