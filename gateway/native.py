"""Which modules are compiled, and whether their binaries may be used.

Python prefers a binary to the source beside it. So the build stamps a hash of the sources, and
when that no longer matches, every module is loaded from source instead.
"""

import hashlib
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Final

ROOT: Final = Path(__file__).resolve().parent.parent
STAMP: Final = "gateway/native.sha256"
_PACKAGES: Final = ("clients", "gateway", "protocol")

# These stay interpreted. They hold only constants, or msgspec Structs, whose options mypyc drops.
_SCHEMAS: Final = (
    "gateway/versions.py",
    "gateway/work.py",
    "gateway/engine/stored.py",
    "gateway/engine/summaries.py",
    "gateway/venue/records.py",
    "gateway/limits.py",
)
_COMPILED: Final = (
    "gateway/engine/**/*.py",
    "gateway/venue/venue.py",
    "gateway/venue/resend.py",
    "gateway/venue/idempotency.py",
    "gateway/sequencer/**/*.py",
    "clients/load/pipeline.py",
    "clients/load/scanner.py",
    "clients/load/script.py",
    "clients/load/tally.py",
)


def compiled_sources() -> list[str]:
    return [path for path in _find(_COMPILED) if path not in _SCHEMAS and "__init__" not in path]


def source_hash() -> str:
    """Also covers the modules whose constants are compiled into the binaries."""
    digest = hashlib.sha256()
    for path in _find((*_COMPILED, *_SCHEMAS, "protocol/*.py")):
        digest.update((ROOT / path).read_bytes())
    return digest.hexdigest()


def remove_build(root: Path) -> None:
    """A binary of a module that is no longer compiled would hide its source."""
    (root / STAMP).unlink(missing_ok=True)
    for package in _PACKAGES:
        for binary in [*root.glob(f"{package}/**/*.so"), *root.glob(f"{package}/**/*.pyd")]:
            binary.unlink()


def shun_stale_binaries() -> None:
    stamp = ROOT / STAMP
    wanted = os.environ.get("TICKGATE_INTERPRETED", "0") in ("", "0")
    if not (wanted and stamp.exists() and stamp.read_text() == source_hash()):
        sys.meta_path.insert(0, _SourceFinder())


def engine_kind() -> str:
    """Either compiled or interpreted."""
    from gateway.engine import parts

    return "interpreted" if hasattr(parts, "__code__") else "compiled"


def child_environment() -> dict[str, str]:
    """With it, another Python process imports this copy of the gateway."""
    search_path = os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")]))
    return {**os.environ, "PYTHONPATH": search_path}


def _find(patterns: Sequence[str]) -> list[str]:
    paths = (path for pattern in patterns for path in ROOT.glob(pattern))
    return sorted({path.relative_to(ROOT).as_posix() for path in paths})


class _SourceFinder:
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name.partition(".")[0] not in _PACKAGES:
            return None
        source = ROOT / f"{name.replace('.', '/')}.py"
        return spec_from_file_location(name, source) if source.exists() else None
