"""The load test: many connections, a seeded mix of orders, and checks on what comes back.

`script`, `scanner`, `pipeline` and `tally` are its hot path. They make no object for a message,
and the gateway's build compiles them.
"""

import sys
from importlib.machinery import SOURCE_SUFFIXES, FileFinder, SourceFileLoader

# Only `gateway.native` can tell a stale binary. Unless it is on guard, look for sources alone.
if "gateway.native" not in sys.modules:
    for _path in __path__:
        sys.path_importer_cache[_path] = FileFinder(_path, (SourceFileLoader, SOURCE_SUFFIXES))
