"""The `tickgate` command, run as a user would."""

import re
import signal
import subprocess
import sys

COMMAND = [sys.executable, "-m", "gateway"]


def tickgate(*arguments, status=0, **options):
    """Run it to its end, and check its exit status and that it shows no traceback."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=100, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


class Process(subprocess.Popen):
    address = ""
    banner = ""

    @property
    def port(self):
        return int(self.address.rpartition(":")[2])

    def listen(self):
        """Wait for the start-up line."""
        self.banner = self.stdout.readline()
        found = re.search(r"listening on (\S+)", self.banner)
        assert found, self.banner + self.stderr.read()
        self.address = found[1]
        return self

    def stop(self, number=signal.SIGTERM):
        """Gives the exit status."""
        self.send_signal(number)
        return self.wait(30)


class Gateways:
    def __init__(self, folder):
        self.folder = folder
        self._started = []

    def start(self, *arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = Process([*COMMAND, *map(str, arguments)], cwd=self.folder, **pipes | options)
        self._started.append(process)
        return process

    def serve(self, *flags, port=0, http=False, **options):
        """Its journal is `tickgate-data` in the folder, unless the flags say otherwise."""
        web = ["--http-port=0"] if http else ["--no-http"]
        return self.start("serve", f"--port={port}", *web, *flags, **options).listen()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            with process:
                process.kill()
