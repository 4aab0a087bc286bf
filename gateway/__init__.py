"""The Tickgate gateway. `gateway.engine` is the matching engine, usable with no server."""

from gateway import native

native.shun_stale_binaries()
