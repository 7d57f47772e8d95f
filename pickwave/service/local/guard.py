"""Run as a script: `guard.py SIGNAL COMMAND...` runs the command until standard input closes.

The input is a pipe from the parent, so the command ends even if the parent is killed.
"""

import os
import subprocess
import sys
import threading


def main() -> None:
    stop_signal, *command = sys.argv[1:]
    user = os.environ.pop("GUARD_USER", None)
    if user:
        uid, gid = map(int, user.split(":"))
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, user=uid, group=gid, extra_groups=[]
        )
    else:
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL)

    def end_with_parent() -> None:
        os.read(0, 1)
        child.send_signal(int(stop_signal))
        try:
            child.wait(20)
        except subprocess.TimeoutExpired:
            child.kill()

    threading.Thread(target=end_with_parent, daemon=True).start()
    sys.exit(child.wait())


if __name__ == "__main__":
    main()
