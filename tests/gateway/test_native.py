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
    for package in ("gateway", "protocol"):
        shutil.copytree(native.ROOT / package, tmp_path / package)
    return tmp_path


def kind(folder, interpreted="0"):
    environment = os.environ | {"TICKGATE_INTERPRETED": interpreted}
    return subprocess.check_output([sys.executable, "-c", ASK], cwd=folder, env=environment).strip()


@pytest.mark.skipif(
    not shutil.which(os.environ.get("CC", sysconfig.get_config_var("CC")).split()[0]),
    reason="there is no C compiler",
)
def test_the_build_is_used_until_its_source_is_edited(copy):
    assert kind(copy) == b"compiled"
    assert kind(copy, interpreted="1") == b"interpreted"
    with (copy / "gateway/engine/book/side.py").open("a") as source:
        source.write("# An edit.\n")
    assert kind(copy) == b"interpreted"
