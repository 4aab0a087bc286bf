"""The tutorial's bot goes through each of its steps as the page gives it."""

import json
import re
import shlex
import signal
import subprocess
import sys

import pytest

from tests.docs.test_examples import blocks
from tests.support.processes import tickgate

PAGE = "docs/tutorial.md"
FIRST_ORDER, BOT, TEST = blocks(PAGE, "python")


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bot.py").write_text(BOT)
    (tmp_path / "test_bot.py").write_text(TEST)


def test_its_tests_pass_with_the_installed_plugin():
    done = subprocess.run([sys.executable, "-m", "pytest"], capture_output=True, text=True)
    assert re.search(r"= 2 passed in", done.stdout), done.stdout


def test_it_trades_in_a_backtest(tmp_path):
    _, *arguments = shlex.split(*blocks(PAGE, "sh"))
    done = tickgate(*arguments, "--json")
    assert json.loads(done.stdout)["accounts"]["me"]["fills"] == done.stderr.count(" at ") > 0
    assert "<svg" in (tmp_path / "report.html").read_text()


def test_it_trades_on_the_demo_and_stops_quietly(gateways):
    demo = gateways.start("demo", "--port=0", "--http-port=0")
    demo.listen()

    def aimed(code):
        return [sys.executable, "-uc", code.replace("connect(", f"connect({demo.address!r}, ")]

    assert "is accepted" in subprocess.check_output(aimed(FIRST_ORDER), text=True)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(aimed(BOT), **pipes) as bot:
        try:
            assert re.fullmatch(r"(buy|sell) \d at [\d.]+\n", bot.stdout.readline())
        finally:
            bot.send_signal(signal.SIGINT)
        assert (bot.communicate()[1], bot.returncode) == ("", 0)
