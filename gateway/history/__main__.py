"""The history process. Its gateway starts it, and passes its own process id."""

import signal

signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the gateway's, even while this starts.

if __name__ == "__main__":
    import sys

    from gateway.history.process import main

    main(int(sys.argv[1]))
