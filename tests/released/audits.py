"""What `tickgate journal` says about a data directory or a stream."""

import json
import tempfile
from pathlib import Path

from typer.testing import CliRunner

from gateway.cli import app
from tests.released.recordings import differences


def journal(*arguments):
    done = CliRunner().invoke(app, ["journal", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def verify(source):
    return json.loads(journal("verify", source, "--json"))


def replay(source):
    return [json.loads(journal("replay", source, "--json", *at)) for at in ([], ["--until", "50"])]


def export(source):
    with tempfile.TemporaryDirectory() as folder:
        journal("export", source, "--out", folder)
        return {path.name: path.read_text("utf-8").splitlines() for path in Path(folder).iterdir()}


def lost_from_export(old, new):
    """A row may gain columns at its end."""
    for name, lines in old.items():
        yield from differences(len(lines), len(new[name]), f"the length of {name}")
        for before, after in zip(lines, new[name], strict=False):
            if not f"{after},".startswith(f"{before},"):
                yield f"{name} had {before} and has {after}"
