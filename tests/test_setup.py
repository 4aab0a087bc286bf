"""Installing, with stand-ins for the Pythons and the compilers that a machine may have."""

import os
import shutil
import subprocess
import sys

import pytest

from gateway import native

MYPYC = {
    "a type error": "def mypycify(*_, **__): raise SystemExit(1)",
    "a crash": "raise ImportError('a broken mypy')",
    "the C compiler": "from setuptools import Extension\n"
    "def mypycify(*_, **__): return [Extension('gateway.tiny', ['tiny.c'])]",
}
OLD_PYTHON = '#!/bin/sh\n[ "$1" = --version ] && echo Python 3.9.6\n'
NEW_PYTHON = '#!/bin/sh\n[ "$1" = -c ] || echo "$@"\n'


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)


@pytest.mark.parametrize("failure", MYPYC)
def test_the_source_is_installed_whatever_fails_in_compiling(tmp_path, failure):
    copied = {name: (native.ROOT / name).read_text() for name in ("setup.py", "gateway/native.py")}
    stand_ins = {"mypyc/__init__.py": "", "mypyc/build.py": MYPYC[failure], "tiny.c": ""}
    write(tmp_path, copied | stand_ins | {"setup.cfg": "[options]\npackages = gateway"})
    done = subprocess.run(
        [sys.executable, "setup.py", "build", "--build-lib", "built"],
        cwd=tmp_path,
        env=os.environ | {"CC": "false", "TICKGATE_INTERPRETED": "0"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "The engine will run interpreted" in done.stderr
    assert os.listdir(tmp_path / "built/gateway") == ["native.py"]


def test_a_new_build_removes_the_binaries_of_the_last(tmp_path):
    write(tmp_path, dict.fromkeys([native.STAMP, "gateway/a/b.py", "gateway/a/b.abi3.so"], ""))
    native.remove_build(tmp_path)
    assert [each.name for each in tmp_path.rglob("*.*")] == ["b.py"]


def make(folder, *arguments):
    shutil.copy(native.ROOT / "Makefile", folder)
    write(folder, {"pyproject.toml": "", "constraints.txt": ""})
    return subprocess.run(
        ["make", *arguments],
        cwd=folder,
        env={"PATH": f"{folder}/bin:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )


def test_make_says_which_python_it_needs_and_leaves_no_environment(tmp_path):
    write(tmp_path, {"bin/python3": OLD_PYTHON})
    done = make(tmp_path, "run", "PYTHON=python3")
    assert done.returncode != 0
    assert "needs Python 3.11 or later" in done.stderr
    assert "python3: Python 3.9.6" in done.stderr
    assert not (tmp_path / ".venv").exists()


def test_make_finds_a_newer_python_and_replaces_an_old_environment(tmp_path):
    old = dict.fromkeys(["bin/python3", ".venv/bin/python", ".venv/pyvenv.cfg"], OLD_PYTHON)
    write(tmp_path, old | {"bin/python3.14": NEW_PYTHON})
    assert make(tmp_path, ".venv/required.txt").stdout.startswith("-m venv --clear .venv\n")
