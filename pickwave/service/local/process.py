"""Child servers that never outlive us."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pickwave.domain.errors import PickwaveError

LOOPBACK = "127.0.0.1"
_START_S = 120


class Unavailable(PickwaveError):
    """A local server cannot be had. The message is one line."""


def free_ports(count: int) -> list[int]:
    sockets = [socket.create_server((LOOPBACK, 0)) for _ in range(count)]
    ports = [listener.getsockname()[1] for listener in sockets]
    for listener in sockets:
        listener.close()
    return ports


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="pickwave-") as name:
        # Under root, Postgres runs as another user, who must be able to pass through.
        Path(name).chmod(0o711)
        yield Path(name)


@contextmanager
def server(
    name: str,
    command: Sequence[str | Path],
    log: Path,
    is_ready: Callable[[], bool],
    stop_signal: signal.Signals,
    user: tuple[int, int] | None = None,
) -> Iterator[None]:
    """Start a server and wait until it is ready. It has its own session, out of Ctrl-C's reach."""
    guard = Path(__file__).with_name("guard.py")
    with log.open("wb") as output:
        process = subprocess.Popen(
            [sys.executable, "-I", guard, str(int(stop_signal)), *command],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.STDOUT,
            cwd=log.parent,
            env=os.environ | ({"GUARD_USER": f"{user[0]}:{user[1]}"} if user else {}),
            start_new_session=True,
        )
    with process:  # closes the guard's input, and waits for it
        deadline = time.monotonic() + _START_S
        while not is_ready():
            if process.poll() is not None or time.monotonic() > deadline:
                raise Unavailable(
                    f"{name} did not start: {last_error(log.read_text(errors='replace'))}"
                )
            time.sleep(0.05)
        assert process.stdin is not None
        os.write(process.stdin.fileno(), b"\n")
        yield


def last_error(output: str) -> str:
    """The one line of a program's output that best says what went wrong."""
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    errors = [line for line in lines if any(w in line.upper() for w in ("ERROR", "FATAL"))]
    return (errors[:1] or lines[-1:] or ["it printed nothing"])[0][:300]
