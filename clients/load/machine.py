"""What a measurement ran on."""

import os
import platform
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path


def describe() -> str:
    cores = os.cpu_count() or 1
    hardware = f"{cores} {'core' if cores == 1 else 'cores'} of {_processor()}"
    return f"{hardware}, {platform.system()}, Python {platform.python_version()}"


def _processor() -> str:
    """Its model where the system tells, or else its architecture."""
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            ask = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(ask, text=True).strip()
        if model := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return model[1]
    return platform.machine()
