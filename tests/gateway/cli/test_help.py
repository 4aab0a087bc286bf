import pytest
from typer.testing import CliRunner

from gateway.cli import app


@pytest.mark.parametrize(
    ("command", "switch"),
    [("", "--version"), ("serve", "--memory"), ("journal verify", "--json")],
)
def test_a_switch_is_shown_without_a_value(command, switch):
    shown = CliRunner().invoke(app, [*command.split(), "--help"]).output
    assert switch in shown
    assert "bool" not in shown.lower()
