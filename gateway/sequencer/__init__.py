"""The path of an order: connections, the one queue, the engine task, and what it releases.

Start with `sequencer`. Nothing here opens a socket or a file, so a simulation can run all of it.
"""
