"""Runs a server as a child process that never outlives this one."""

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
from typing import NamedTuple

from pickwave.domain.errors import PickwaveError

LOOPBACK = "127.0.0.1"
# How long a server may take to start. Kafka needs a good part of this on a busy machine.
_START_TIMEOUT_S = 120
# How often a starting server is asked whether it is ready.
_READY_POLL_S = 0.05
# A line of a server's output is cut to this length in an error message.
_MAX_ERROR_CHARACTERS = 300


class User(NamedTuple):
    """The account under which a server runs, in place of our own."""

    uid: int
    gid: int


class Unavailable(PickwaveError):
    """A local server cannot be installed or started. The message is one line."""


def free_ports(count: int) -> list[int]:
    """Return different ports that are free on loopback at this moment."""
    sockets = [socket.create_server((LOOPBACK, 0)) for _ in range(count)]
    ports = [listener.getsockname()[1] for listener in sockets]
    for listener in sockets:
        listener.close()
    return ports


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder for the data of local servers, and remove it afterwards."""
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
    user: User | None = None,
) -> Iterator[None]:
    """Start a server, wait until it is ready, and end it after the block.

    It runs under `guard.py`, in a session of its own that Ctrl-C does not reach.
    """
    guard = Path(__file__).with_name("guard.py")
    environment = dict(os.environ)
    if user:
        environment["GUARD_USER"] = f"{user.uid}:{user.gid}"
    with log.open("wb") as output:
        process = subprocess.Popen(
            [sys.executable, "-I", guard, str(int(stop_signal)), *command],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.STDOUT,
            cwd=log.parent,
            env=environment,
            start_new_session=True,
        )
    with process:  # closes the guard's input, and waits for it
        deadline = time.monotonic() + _START_TIMEOUT_S
        while not is_ready():
            if process.poll() is not None or time.monotonic() > deadline:
                raise Unavailable(
                    f"{name} did not start: {error_line(log.read_text(errors='replace'))}"
                )
            time.sleep(_READY_POLL_S)
        assert process.stdin is not None
        os.write(process.stdin.fileno(), b"\n")  # tells the guard that the start went well
        yield


def error_line(output: str) -> str:
    """Return the one line of a program's output that best says what went wrong."""
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    if not lines:
        return "it printed nothing"
    errors = [line for line in lines if "ERROR" in line.upper() or "FATAL" in line.upper()]
    line = errors[0] if errors else lines[-1]
    return line[:_MAX_ERROR_CHARACTERS]
