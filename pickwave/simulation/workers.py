"""Run long tasks in other processes, which report their progress and end with their parent."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from multiprocessing.queues import SimpleQueue
from typing import Any, TypeVar

from pickwave.domain.errors import PickwaveError

T = TypeVar("T")
# Takes the share of some work that is done, from 0 to 1.
Report = Callable[[float], None]
Task = Callable[[Report], T]

# How often the parent looks at the tasks' progress. A progress bar is redrawn no more often.
_LOOK_EVERY_S = 0.1
# A task reports only steps of at least this size, so that reporting takes none of its time.
_SMALLEST_STEP = 0.01

# In a worker, the queue on which it reports. A queue can be handed over only as a process starts.
_reports: "SimpleQueue[tuple[int, float]]"


class Workers:
    """Some processes that run tasks. Each starts when it is first needed, and stays until `close`.

    `niceness` lowers their priority, where the system has that.
    """

    def __init__(self, count: int, niceness: int = 0) -> None:
        # Forking is not safe in a process that has threads, as a progress bar and a server do.
        context = multiprocessing.get_context("spawn")
        self._reports: SimpleQueue[tuple[int, float]] = context.SimpleQueue()
        self._their_end, self._our_end = context.Pipe(duplex=False)
        arguments = self._reports, self._their_end, niceness
        self._pool = ProcessPoolExecutor(count, context, _start_worker, arguments)

    def run(
        self, tasks: Sequence[Task[T]], while_waiting: Callable[[Sequence[float]], None]
    ) -> list[T]:
        """Return the results of the tasks, which must be picklable, or raise the first error.

        `while_waiting` is called often, with the share of each task that is done.
        """
        shares = [0.0] * len(tasks)
        try:
            futures = [
                self._pool.submit(_run_task, number, task) for number, task in enumerate(tasks)
            ]
            while True:
                done, pending = wait(futures, _LOOK_EVERY_S, FIRST_EXCEPTION)
                while not self._reports.empty():
                    number, share = self._reports.get()
                    shares[number] = share
                for future in done:
                    future.result()
                while_waiting(shares)
                if not pending:
                    return [future.result() for future in futures]
        except BrokenProcessPool:
            raise PickwaveError(
                "A process of the replay was ended. The machine may have run out of memory."
            ) from None

    def close(self) -> None:
        """End the processes at once, whatever they are doing."""
        self._our_end.close()
        self._pool.shutdown(cancel_futures=True)
        self._their_end.close()


def run_here(tasks: Sequence[Task[T]], while_waiting: Callable[[Sequence[float]], None]) -> list[T]:
    """Do as `Workers.run` does, but in this process and one task after another."""
    shares = [0.0] * len(tasks)

    def send(number: int, share: float) -> None:
        shares[number] = share
        while_waiting(shares)

    return [_run_reporting(number, task, send) for number, task in enumerate(tasks)]


def _run_task(number: int, task: Task[T]) -> T:
    return _run_reporting(number, task, lambda *report: _reports.put(report))


def _run_reporting(number: int, task: Task[T], send: Callable[[int, float], None]) -> T:
    sent = 0.0

    def report(share: float) -> None:
        nonlocal sent
        if share >= sent + _SMALLEST_STEP:
            sent = share
            send(number, share)

    result = task(report)
    send(number, 1.0)
    return result


def _start_worker(
    reports: "SimpleQueue[tuple[int, float]]", pipe: "Connection[Any, Any]", niceness: int
) -> None:
    global _reports
    _reports = reports
    # Ctrl-C reaches the workers too, but it is for the parent to decide when they end.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if niceness and hasattr(os, "nice"):
        os.nice(niceness)
    threading.Thread(target=_end_when_closed, args=(pipe,), daemon=True).start()


def _end_when_closed(pipe: "Connection[Any, Any]") -> None:
    """End this process when the parent closes its end of the pipe, as it also does by dying."""
    try:
        pipe.poll(None)
    finally:
        os._exit(1)
