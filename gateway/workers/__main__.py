"""A worker process. Its arguments are its job's name, the core's process id and their socket."""

import sys

from gateway.workers import lifeline

if __name__ == "__main__":
    lifeline.end_with(int(sys.argv[2]))

    from gateway.workers.process import main

    main(int(sys.argv[3]))
