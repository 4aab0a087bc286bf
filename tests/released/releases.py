"""The releases that are pinned, and the fixtures of each.

To pin another, add it to `RELEASES`, and give it a `tickgate.toml` among the fixtures and a story
in `making`.
"""

import json
import lzma
import os
import shutil
import subprocess
import tomllib
from dataclasses import dataclass
from pathlib import Path

_HERE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Release:
    name: str
    commit: str
    directories: tuple = ("stopped", "crashed")
    has_history: bool = True
    has_fair_marks: bool = True

    def __str__(self):
        return self.name

    @property
    def folder(self):
        return _HERE / "fixtures" / self.name

    @property
    def config(self):
        return self.folder / "tickgate.toml"

    @property
    def surface(self):
        """The file of its public names, without those that an earlier release has just so."""
        return self.folder / "surface.jsonl"

    def load(self, name):
        """Read a recording. `xzcat` shows one too."""
        return json.loads(lzma.decompress((self.folder / f"{name}.json.xz").read_bytes()))

    def save(self, name, recording):
        text = json.dumps(recording, separators=(",", ":"))
        (self.folder / f"{name}.json.xz").write_bytes(lzma.compress(text.encode()))

    def unpack(self, name, target):
        """Copy a data directory, which is kept as a folder or as an archive, to `target`."""
        if (self.folder / name).is_dir():
            return shutil.copytree(self.folder / name, target)
        shutil.unpack_archive(self.folder / f"{name}.tar.xz", target, filter="data")
        return target


FIRST = Release(
    "1.0",
    "00fc301",
    directories=("stopped", "crashed", "open-crashed"),
    has_history=False,
    has_fair_marks=False,
)
RELEASES = {each.name: each for each in (FIRST, Release("1.1", "221e13a"))}


def release_in(checkout):
    """Tell from its version which release a checkout holds."""
    path = Path(checkout, "pyproject.toml")
    version = tomllib.loads(path.read_text())["project"]["version"] if path.exists() else ""
    if release := RELEASES.get(version.rpartition(".")[0]):
        return release
    commits = " or ".join(each.commit for each in RELEASES.values())
    raise SystemExit(f"{checkout} holds no pinned release: check out {commits} there")


def start_in_release(checkout, function, *arguments, **options):
    """Call a function of these tests in a release's own Python, on that release's packages.

    The function gets the name of the release before the other arguments.
    """
    arguments = (release_in(checkout).name, *arguments)
    checkout = Path(checkout).resolve()
    python = checkout / ".venv/bin/python"
    if not python.exists():
        raise SystemExit(f"{python} is missing: run `make install` in {checkout}")
    module, _, name = function.rpartition(".")
    code = (
        f"import tests; tests.__path__ = [{str(_HERE.parent)!r}]\n"  # Not the release's own tests.
        f"from {module} import {name}; {name}(*{arguments!r})"
    )
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return subprocess.Popen([python, "-B", "-P", "-c", code], env=environment, **options)
