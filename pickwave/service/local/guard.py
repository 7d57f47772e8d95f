"""Run as a script: `guard.py SIGNAL COMMAND...` keeps the command running until stdin closes.

The input is a pipe from the parent, so the command ends even if the parent is killed.
A byte on it says that the command has started well, and is worth starting again.
"""

import os
import subprocess
import sys
import threading
import time
from typing import Any


def main() -> None:
    stop_signal, *command = sys.argv[1:]
    options: dict[str, Any] = {"stdin": subprocess.DEVNULL}
    if user := os.environ.pop("GUARD_USER", None):
        uid, gid = map(int, user.split(":"))
        options |= {"user": uid, "group": gid, "extra_groups": []}
    started_well = threading.Event()

    def listen() -> None:
        while os.read(0, 1):
            started_well.set()

    parent = threading.Thread(target=listen, daemon=True)
    parent.start()
    child = subprocess.Popen(command, **options)
    while parent.is_alive():
        if child.poll() is not None:
            if not started_well.is_set():
                sys.exit(child.returncode)
            time.sleep(1)
            child = subprocess.Popen(command, **options)
        parent.join(0.2)
    child.send_signal(int(stop_signal))
    try:
        child.wait(20)
    except subprocess.TimeoutExpired:
        child.kill()


if __name__ == "__main__":
    main()
