"""A gateway in the test's own process."""

from msgspec.structs import replace

from gateway.server.config import open_venue
from gateway.server.serve import serving


def running_venue(config=None, *, data=None, http=False, port=0, **limits):
    """For `async with`. It is in memory unless given a `data` directory."""
    config = config or open_venue()
    config.server.port, config.server.http = port, http
    config.journal.memory, config.journal.data = data is None, str(data)
    config.limits = replace(config.limits, **limits)
    return serving(config)
