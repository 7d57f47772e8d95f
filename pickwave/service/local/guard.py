"""A script that supervises a server: `guard.py SIGNAL COMMAND...`.

It keeps the command running until standard input closes, and then ends it with the signal. The
input is a pipe from the parent, so the command ends even if the parent is killed. A byte on the
pipe says that the command has started well, and is worth starting again if it dies.
"""

import os
import subprocess
import sys
import threading
import time
from typing import Any

# How soon the death of the command is noticed.
_POLL_S = 0.2
# The pause before a restart, so that a command that keeps dying does not take a whole core.
_RESTART_PAUSE_S = 1
# How long the command has to write its data and end, before it is killed.
_SHUTDOWN_S = 20


def main() -> None:
    """Supervise the command, as the user `uid:gid` in GUARD_USER if that is set."""
    stop_signal, *command = sys.argv[1:]
    options: dict[str, Any] = {"stdin": subprocess.DEVNULL}
    if user := os.environ.pop("GUARD_USER", None):
        uid, gid = map(int, user.split(":"))
        options |= {"user": uid, "group": gid, "extra_groups": []}
    started_well = threading.Event()

    def read_until_closed() -> None:
        while os.read(0, 1):
            started_well.set()

    pipe_reader = threading.Thread(target=read_until_closed, daemon=True)
    pipe_reader.start()
    child = subprocess.Popen(command, **options)
    while pipe_reader.is_alive():
        if child.poll() is not None:
            if not started_well.is_set():
                sys.exit(child.returncode)
            time.sleep(_RESTART_PAUSE_S)
            child = subprocess.Popen(command, **options)
        pipe_reader.join(_POLL_S)
    child.send_signal(int(stop_signal))
    try:
        child.wait(_SHUTDOWN_S)
    except subprocess.TimeoutExpired:
        child.kill()


if __name__ == "__main__":
    main()
