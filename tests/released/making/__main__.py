"""Record the fixtures: `python -m tests.released.making PATH_OF_1.0 [PART…]`.

PATH_OF_1.0 is a checkout of commit 00fc301 after `make test-cluster`. The parts are directories,
stream, conversation, surface and flows. Never record one again to make a test pass.
"""

import sys

from tests.released.recordings import start_in_release

if len(sys.argv) < 2:
    sys.exit(__doc__)
sys.exit(start_in_release(sys.argv[1], "tests.released.making.parts.make", *sys.argv[2:]).wait())
