import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

from gateway import native

ASK = "from gateway import native; print(native.engine_kind())"


@pytest.fixture
def copy(tmp_path):
    for package in ("clients", "gateway", "protocol"):
        shutil.copytree(native.ROOT / package, tmp_path / package)
    return tmp_path


def kind(folder, interpreted="0"):
    environment = os.environ | {"TICKGATE_INTERPRETED": interpreted}
    return subprocess.check_output([sys.executable, "-c", ASK], cwd=folder, env=environment).strip()


def can_compile():
    compiler = os.environ.get("CC", sysconfig.get_config_var("CC"))
    probe = f'{compiler} -fsyntax-only -x c "{sysconfig.get_path("include")}/Python.h"'
    return subprocess.run(probe, shell=True, capture_output=True).returncode == 0


def test_the_build_is_used_until_its_source_is_edited(copy):
    """So the fallback to the interpreted engine cannot hide a build that this source broke."""
    if not can_compile():
        pytest.skip("there is no working C compiler")
    assert kind(copy) == b"compiled"
    assert kind(copy, interpreted="1") == b"interpreted"
    with (copy / "gateway/engine/book/side.py").open("a") as source:
        source.write("# An edit.\n")
    assert kind(copy) == b"interpreted"
