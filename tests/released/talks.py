"""All that clients said to one gateway: over TCP first, then over HTTP, and then over FIX."""

import re
from contextlib import closing

from tests.released import web
from tests.released.fix import FixConversation
from tests.released.recordings import assert_kept
from tests.released.wire import Conversation


def next_port(gateway):
    """Read the next of the start-up lines, which name the HTTP port and then the FIX port."""
    return int(re.search(r"127\.0\.0\.1:(\d+)", gateway.stdout.readline())[1])


def repeat(gateway, recorded):
    """Say it all again, and fail at the first other answer. Gives the HTTP port, if it was used."""
    port = next_port(gateway) if "http" in recorded else None
    with Conversation(gateway.address) as conversation:
        conversation.repeat(recorded["exchanges"])
        for call, answer in recorded.get("http", ()):
            assert_kept(answer, web.call(port, *call), str(call))
        if recorded.get("fix"):
            with closing(FixConversation(next_port(gateway))) as sessions:
                sessions.repeat(recorded["fix"])
    return port
