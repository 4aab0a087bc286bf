"""Compiles the engine and the path of an order with mypyc, where there is a C compiler."""

import os
import runpy
import sys
from pathlib import Path

from mypyc.build import mypycify
from setuptools import setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

native = runpy.run_path("gateway/native.py")


class BuildIfPossible(build_ext):
    def run(self) -> None:
        stamp = Path("." if self.inplace else self.build_lib, native["STAMP"])
        stamp.unlink(missing_ok=True)
        source_hash = native["source_hash"]()
        try:
            super().run()
        except (BaseError, CCompilerError, OSError) as error:
            print(f"The engine will run interpreted: {error}", file=sys.stderr)
            self.extensions = []
        else:
            stamp.write_text(source_hash)


if os.environ.get("TICKGATE_INTERPRETED", "0") in ("", "0"):
    # What the compiled modules import may need packages that the build lacks.
    sources = ["--config-file=", "--follow-imports=silent", *native["compiled_sources"]()]
    extensions = mypycify(sources, opt_level="2", debug_level="0", group_name="gateway.compiled")
    for extension in extensions:  # A warning from another compiler is no reason to run slowly.
        extension.extra_compile_args = [f for f in extension.extra_compile_args if f != "-Werror"]
    setup(ext_modules=extensions, cmdclass={"build_ext": BuildIfPossible})
else:
    setup()
