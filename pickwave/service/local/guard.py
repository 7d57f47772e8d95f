"""Run as a script: `guard.py SIGNAL COMMAND...` keeps the command running until stdin closes.

The input is a pipe from the parent, so the command ends even if the parent is killed.
"""

import os
import subprocess
import sys
import threading
import time
from typing import Any

_STARTED_WELL_S = 2.0


def main() -> None:
    stop_signal, *command = sys.argv[1:]
    options: dict[str, Any] = {"stdin": subprocess.DEVNULL}
    if user := os.environ.pop("GUARD_USER", None):
        uid, gid = map(int, user.split(":"))
        options |= {"user": uid, "group": gid, "extra_groups": []}
    parent = threading.Thread(target=os.read, args=(0, 1), daemon=True)
    parent.start()
    child, began = subprocess.Popen(command, **options), time.monotonic()
    while parent.is_alive():
        if child.poll() is not None:
            if time.monotonic() - began < _STARTED_WELL_S:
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
