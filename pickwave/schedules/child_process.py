"""Long work in a process of its own, so that it holds neither the GIL nor a core."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from pickwave.domain.errors import PickwaveError

T = TypeVar("T")


def run(work: Callable[[], T], while_waiting: Callable[[], object], every_s: float = 0.5) -> T:
    """`work` must pickle. If `while_waiting` raises, the process is ended."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(work, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        while not ours.poll(every_s):
            while_waiting()
        succeeded, outcome = ours.recv()
    except EOFError:
        process.join()
        raise PickwaveError(f"Its process ended with code {process.exitcode}.") from None
    finally:
        process.kill()
        process.join()
    if not succeeded:
        raise PickwaveError(outcome)
    result: T = outcome
    return result


def _serve(work: Callable[[], Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(15)
    try:
        pipe.send((True, work()))
    except Exception as error:
        known = isinstance(error, PickwaveError)
        pipe.send((False, str(error) if known else f"{type(error).__name__}: {error}"))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
