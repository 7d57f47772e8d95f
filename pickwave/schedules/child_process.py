"""Run long work in a child process of low priority, so that it does not slow live planning."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from pickwave.domain.errors import PickwaveError

T = TypeVar("T")

# The child's niceness, of at most 19. At this level it gets little of a core that others want.
_NICENESS = 15


def run(work: Callable[[], T], while_waiting: Callable[[], object], every_s: float = 0.5) -> T:
    """Call `work`, which must be picklable, in a child process and return its result.

    `while_waiting` is called every `every_s` seconds, and the child is killed if it raises. A
    failure in the child is raised here as a `PickwaveError`.
    """
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child_main, args=(work, sender), daemon=True)
    process.start()
    sender.close()
    try:
        while not receiver.poll(every_s):
            while_waiting()
        succeeded, outcome = receiver.recv()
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


def _child_main(work: Callable[[], Any], pipe: Connection) -> None:
    """Do the work in the child, and send back whether it succeeded, with its result or error."""
    # Ctrl-C reaches the child too, but it is for the parent to decide when the child ends.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    try:
        pipe.send((True, work()))
    except PickwaveError as error:
        pipe.send((False, str(error)))
    except Exception as error:
        pipe.send((False, f"{type(error).__name__}: {error}"))


def _end_with_parent() -> None:
    """End the child as soon as its parent ends, even if the parent was killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
