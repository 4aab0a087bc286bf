"""Record a release's fixtures: `python -m tests.released.making CHECKOUT [PART…]`.

CHECKOUT holds a commit that `releases.py` lists, after `make test-cluster`. The parts are
directories, stream, conversation, surface and flows. Never record one again to make a test pass.
"""

import sys

from tests.released.releases import start_in_release

if len(sys.argv) < 2:
    sys.exit(__doc__)
sys.exit(start_in_release(sys.argv[1], "tests.released.making.parts.make", *sys.argv[2:]).wait())
