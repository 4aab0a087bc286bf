"""Runs a command with no network but loopback, where the system allows that.

Other people's clients aim at real exchanges unless every one of their URLs is overridden.
"""

import os
import shutil
import socket
import struct
import subprocess
import sys

UNSHARE = ["unshare", "--map-root-user", "--net"]
SIOCSIFFLAGS, IFF_UP = 0x8914, 1

command = sys.argv[1:]
if command[0] == "--inside":
    import fcntl

    with socket.socket() as probe:
        fcntl.ioctl(probe, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    command = command[1:]
elif shutil.which("unshare") and not subprocess.run([*UNSHARE, "true"]).returncode:
    command = [*UNSHARE, sys.executable, __file__, "--inside", *command]
os.execvp(command[0], command)
