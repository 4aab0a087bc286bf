"""What a journal on NATS takes from its surroundings, and a simulation replaces."""

import time
from collections.abc import Callable
from typing import NamedTuple

from nats.aio.client import Client

from gateway.journal.background import Background, Offload, forked, in_thread
from gateway.journal.jetstream.following.death_watch import Knock, knock_over_tcp


class Platform(NamedTuple):
    connection: Callable[[], Client] = Client
    background: Background = forked
    offload: Offload = in_thread
    clock_s: Callable[[], float] = time.time  # Unlike a monotonic clock, it counts a sleep.
    knock: Knock = knock_over_tcp
