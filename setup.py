"""Compiles the engine and the path of an order with mypyc. If anything in that fails, the same
source is installed to run interpreted."""

import os
import runpy
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

native = runpy.run_path("gateway/native.py")


class BuildIfPossible(build_ext):
    def run(self) -> None:
        root = Path("." if self.inplace else self.build_lib)
        native["remove_build"](root)
        source_hash = native["source_hash"]()
        try:
            super().run()
        except Exception as error:
            fall_back(error)
            self.extensions = []
        else:
            (root / native["STAMP"]).write_text(source_hash)


def extensions() -> list[Extension]:
    """One C file for all modules, so that the compiler can inline the calls between them."""
    try:
        from mypyc.build import mypycify

        # What the compiled modules import may need packages that the build lacks.
        sources = ["--config-file=", "--follow-imports=silent", *native["compiled_sources"]()]
        found = mypycify(sources, opt_level="2", debug_level="0", group_name="gateway.compiled")
    except (Exception, SystemExit) as error:  # mypy exits at a type error.
        fall_back(error)
        return []
    for extension in found:  # A warning from another compiler is no reason to run slowly.
        extension.extra_compile_args = [f for f in extension.extra_compile_args if f != "-Werror"]
    return found


def fall_back(error: BaseException) -> None:
    print(f"The engine will run interpreted: {error!r}", file=sys.stderr)


interpreted = os.environ.get("TICKGATE_INTERPRETED", "0") not in ("", "0")
only_metadata = {"egg_info", "dist_info", "sdist"} & set(sys.argv)
setup(
    ext_modules=[] if interpreted or only_metadata else extensions(),
    cmdclass={"build_ext": BuildIfPossible},
)
