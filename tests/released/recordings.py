"""What release 1.0 said, and whether this tree still says it."""

import json
import lzma
import os
import subprocess
from pathlib import Path

FIXTURES = Path(__file__).with_name("fixtures")
CONFIG = FIXTURES / "tickgate.toml"


def load(name):
    """`xzcat` shows one."""
    return json.loads(lzma.decompress((FIXTURES / f"{name}.json.xz").read_bytes()))


def save(name, recording):
    text = json.dumps(recording, separators=(",", ":"))
    (FIXTURES / f"{name}.json.xz").write_bytes(lzma.compress(text.encode()))


def differences(old, new, path=""):
    """Where `new` departs from `old`, other than by more keys or more fields at a record's end.

    An array that starts with an array or an object is a list, and must keep its length.
    """
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from differences(value, new[key], f"{path}.{key}")
            else:
                yield f"{path}.{key} is gone"
    elif isinstance(old, list) and isinstance(new, list):
        is_record = old and not isinstance(old[0], list | dict)
        if len(new) < len(old) or (len(new) > len(old) and not is_record):
            yield f"{path} was {old} and is {new}"
        else:
            for index, (before, after) in enumerate(zip(old, new, strict=False)):
                yield from differences(before, after, f"{path}[{index}]")
    elif type(old) is not type(new) or old != new:
        yield f"{path} was {old!r} and is {new!r}"


def assert_kept(old, new, where):
    if found := list(differences(old, new))[:5]:
        whole = f"1.0: {old!r:.1500}\nnow: {new!r:.1500}"
        raise AssertionError("\n".join([where, *found, whole]))


def start_in_release(release, function, *arguments, **options):
    """Call a function of these tests in the release's own Python, on the release's packages."""
    release, here = Path(release).resolve(), Path(__file__).resolve().parents[2]
    python = release / ".venv/bin/python"
    if not python.exists():
        raise SystemExit(f"{python} is missing: check release 1.0 out there, and `make install`")
    module, _, name = function.rpartition(".")
    return subprocess.Popen(
        [python, "-B", "-P", "-c", f"from {module} import {name}; {name}(*{arguments!r})"],
        env=os.environ | {"PYTHONPATH": f"{release}{os.pathsep}{here}"},
        **options,
    )
