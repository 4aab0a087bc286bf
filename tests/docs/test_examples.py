"""The examples in the README and the docs run, on a venue of the test's own."""

import asyncio
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from msgspec.structs import asdict

from clients import connect
from gateway.limits import Limits
from gateway.server.config_file import load
from tests.support.processes import tickgate
from tests.support.venues import running_venue

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", (ROOT / page).read_text())


async def output_of(*command, **options):
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.STDOUT}
    process = await asyncio.create_subprocess_exec(*command, **pipes, **options)
    try:
        printed = (await process.communicate())[0].decode()
    finally:
        with suppress(ProcessLookupError):
            process.kill()
    assert process.returncode == 0, printed
    return printed


async def keep_a_market(client):
    """One lot on each side, and a taker for whatever else rests between or with them."""
    book = await client.book("DEMO", depth=1)
    client.buy("DEMO", 1000, 99, display=1)
    client.sell("DEMO", 1000, 101, display=1)
    async for _ in book:
        while (bid := book.best_bid) and (bid.price, bid.quantity) != (99, 1):
            await client.sell("DEMO", 1, bid.price, tif="ioc", stp="allow")
        while (ask := book.best_ask) and (ask.price, ask.quantity) != (101, 1):
            await client.buy("DEMO", 1, ask.price, tif="ioc", stp="allow")


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("README.md", ["filled 10 at 101.00"]),
        ("docs/history.md", ["paid 101.00\nbuy 1 at 101.00"]),
        ("docs/sdk.md", ["cancelled 5000", "[(10050, 6, 1)]"]),
    ],
)
async def test_the_python_examples_run(venue, page, printed):
    async with connect(venue.address, account="house") as house:
        market = asyncio.create_task(keep_a_market(house))
        await house.balance()
        for code, expected in zip(blocks(page, "python"), printed, strict=True):
            aimed = code.replace("connect(", f"connect({venue.address!r}, ")
            assert expected in await output_of(sys.executable, "-c", aimed)
        market.cancel()


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("README.md", "bought 4 DEMO at 100.50"),
        ("docs/command-line.md", "cancelled 4 orders"),
        ("docs/history.md", "previous close"),
        ("docs/operating.md", "stored a snapshot"),
        ("docs/guarantees.md", "all/trades.csv"),
        ("docs/competition.md", "results/pairs.csv and 2 reports"),
        ("docs/scenarios.md", "".join(blocks("docs/scenarios.md", "text"))),
    ],
    ids=lambda value: value[:20],
)
async def test_the_shell_examples_run(tmp_path, page, printed):
    (tmp_path / "class.csv").write_text("".join(blocks(page, "csv")))
    script = f'tickgate() {{ "{sys.executable}" -m gateway "$@"; }}\n' + "".join(blocks(page, "sh"))
    async with running_venue(data=tmp_path / "tickgate-data") as venue:
        environment = os.environ | {"TICKGATE_CONNECT": venue.address}
        assert printed in await output_of("sh", "-ec", script, cwd=tmp_path, env=environment)


def test_the_example_files_are_valid(tmp_path):
    (tmp_path / "venue.toml").write_text(*blocks("docs/operating.md", "toml"))
    assert len(load(tmp_path / "venue.toml").schedule.phases) == 4
    printed = tickgate("run", "-", input=blocks("docs/scenarios.md", "csv")[0]).stdout
    assert printed.endswith("ASK price=100.25 qty=3 orders=1\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_within_the_project_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_limits_are_listed_with_their_defaults():
    rows = re.findall(r"(?m)^\| `(\w+)` \| ([\d.]+) \|", (ROOT / "docs/guarantees.md").read_text())
    assert {key: float(value) for key, value in rows} == asdict(Limits())
