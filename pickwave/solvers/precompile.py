"""Compile sets of kernels on all cores, and leave them in the cache.

Numba compiles one function at a time in a process, so each set is compiled by a process of its
own. That process runs this module, with the set's name as its argument.
"""

import gc
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack

from numba.core import event

from pickwave.solvers import kernel_cache
from pickwave.solvers.budget import available_cores
from pickwave.solvers.warm_up import EVERYTHING, KernelSet

# Compiling makes millions of objects that stay alive. With Python's default of 700, the garbage
# collector would spend a twentieth of the time looking at them.
_OBJECTS_PER_COLLECTION = 200_000


def missing_sets(wanted: KernelSet) -> list[KernelSet]:
    """Return the sets that `wanted` needs and the cache lacks, each after those it builds on."""
    return [each for each in dict.fromkeys(wanted.with_bases()) if not each.is_compiled()]


def precompile(wanted: KernelSet, progress: Callable[[float], None] = lambda _: None) -> None:
    """Compile what the cache lacks. `progress` is told the share that is done.

    This only saves time: whatever is still missing afterwards, because a process failed or the
    cache cannot be written to, is compiled by `wanted.load()`, which also raises any error.
    """
    waiting = missing_sets(wanted)
    if not waiting or kernel_cache.writable_folder() is None:
        return
    total = sum(each.kernels for each in waiting)
    done = dict.fromkeys(waiting, 0)
    running: list[KernelSet] = []
    reports: queue.SimpleQueue[tuple[KernelSet, bool]] = queue.SimpleQueue()
    with ExitStack() as processes:
        while waiting or running:
            for ready in _ready(waiting, running)[: available_cores() - len(running)]:
                waiting.remove(ready)
                running.append(ready)
                _start(ready, reports, processes)
            reporter, has_ended = reports.get()
            if has_ended:
                running.remove(reporter)
                done[reporter] = reporter.kernels
            else:
                done[reporter] = min(done[reporter] + 1, reporter.kernels - 1)
            progress(sum(done.values()) / total)


def _ready(waiting: list[KernelSet], running: list[KernelSet]) -> list[KernelSet]:
    """Return the waiting sets that build on none that is still to be compiled."""
    unfinished = {*waiting, *running}
    return [each for each in waiting if unfinished.intersection(each.with_bases()) == {each}]


def _start(
    kernel_set: KernelSet, reports: queue.SimpleQueue[tuple[KernelSet, bool]], stack: ExitStack
) -> None:
    """Start a process for the set. It reports each function that it compiles, and its end."""
    process = subprocess.Popen(
        # The process must import this very copy of pickwave, whatever the current folder holds.
        [sys.executable, "-P", "-m", __name__, kernel_set.name],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )

    def forward() -> None:
        for _ in process.stdout or ():
            reports.put((kernel_set, False))
        reports.put((kernel_set, True))

    reader = threading.Thread(target=forward, name=f"compile {kernel_set.name}", daemon=True)
    reader.start()
    # These run in reverse order, also on Ctrl-C.
    stack.enter_context(process)
    stack.callback(reader.join)
    stack.callback(process.kill)


class _PrintProgress(event.Listener):  # type: ignore[misc]
    """Prints a line for each function compiled. That fails, and ends us, if our parent is gone."""

    def on_start(self, _: object) -> None:
        pass

    def on_end(self, _: object) -> None:
        print(flush=True)


if __name__ == "__main__":
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    event.register("numba:compile", _PrintProgress())
    next(each for each in EVERYTHING.with_bases() if each.name == sys.argv[1]).load()
