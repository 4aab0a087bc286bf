import json
from textwrap import dedent, indent

import pytest
from typer.testing import CliRunner

from gateway.cli import app

# A bid and an ask at the open. A second bid joins at 10 s, and sellers come at 20 s and 30 s.
FLOW = """\
34200,1,1,100,1000000,1
34200,1,2,100,1010000,-1
34210,1,3,100,1000000,1
34220,4,1,100,1000000,1
34230,4,3,30,1000000,1
34300,1,4,5,990000,1
34300,3,3,70,1000000,1
34330,4,4,5,990000,1
34340,4,2,1,1010000,-1
"""


class Backtests:
    """The command, in this process, on files in a folder of the test's own."""

    def __init__(self, folder):
        self.folder = folder
        self.flow = self.file("TEST_2012-06-21_message_1.csv", FLOW)

    def file(self, name, text):
        (self.folder / name).write_text(dedent(text))
        return name

    def bot(self, body, account="me", options=""):
        """A program that runs the body with a `client`."""
        return self.file(
            f"{account}.py",
            "import asyncio, time\nfrom clients import *\nasync def main():\n"
            f"    async with connect(account={account!r}, {options}) as client:\n"
            f"{indent(dedent(body), ' ' * 8)}\nasyncio.run(main())\n",
        )

    def run(self, *arguments, flow=True, status=0):
        market = ["--flow", self.flow] if flow else []
        done = CliRunner().invoke(app, ["backtest", *arguments, *market], catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    def results(self, *arguments, **options):
        return json.loads(self.run(*arguments, "--json", **options).stdout)

    def printed(self, *arguments, **options):
        """The bots' own lines."""
        return self.run(*arguments, "--json", **options).stderr.splitlines()


@pytest.fixture
def backtests(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "0")  # Or the command would start its process again.
    monkeypatch.chdir(tmp_path)
    return Backtests(tmp_path)
