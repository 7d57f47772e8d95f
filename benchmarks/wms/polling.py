"""Measure what polling costs the WMS, and how soon it finds a new transfer."""

import statistics
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from random import Random
from typing import Any

import numpy as np

from benchmarks.wms import scenario
from benchmarks.wms.office import Demand
from benchmarks.wms.proxy import Call
from benchmarks.wms.rig import Rig
from pickwave.cli.common.terminal import step
from pickwave.domain.errors import PickwaveError

# The transfers that are open while calls are counted.
_OPEN_WHILE_IDLE = 20
# pickwave has caught up when this many polls in a row have made the same calls.
_STEADY_POLLS = 2
# The benchmark gives up if pickwave takes this long over anything.
_PATIENCE_S = 300
# pickwave's database is asked this often, which bounds the error of a sample.
_WATCH_S = 0.02
_WAIT_S = 0.2


def count_calls(rig: Rig, history: int, seconds: float, random: Random) -> dict[str, Any]:
    """Count the calls while nothing changes, with at least this many finished transfers."""
    with step(f"Counting calls with a history of at least {history} transfers"):
        finished = sum(order.state == "done" for order in rig.office.read_orders())
        if finished < history:
            rig.office.place_finished(_orders(rig, history - finished, random))
        with _running_with(rig, _OPEN_WHILE_IDLE, random) as names:
            began = time.monotonic()
            time.sleep(seconds)
            calls = [call for call in rig.proxy.calls if 0 <= call.began - began < seconds]
            cancel_open_orders(rig)
            _wait("to hear of the cancellations", lambda: not rig.sidecar.open_among(names))
    # The first and the last poll may be cut off.
    polls = polls_of(calls, rig.office.options.poll_s)[1:-1]
    return {
        "finished_transfers": max(finished, history),
        "open_transfers": _OPEN_WHILE_IDLE,
        "seconds": seconds,
        "calls": len(calls),
        "writes": sum(call.is_write for call in calls),
        "whole_polls": len(polls),
        "calls_per_poll": round(statistics.mean(map(len, polls)), 2),
        "bytes_per_poll": round(sum(c.answer_bytes for poll in polls for c in poll) / len(polls)),
        "by_method": dict(sorted(Counter(call.name for call in calls).items())),
    }


def time_new_transfers(rig: Rig, open_count: int, samples: int, random: Random) -> dict[str, Any]:
    """Time how long pickwave takes to have the order of a transfer that has become ready."""
    ready_at: dict[str, float] = {}
    with step(f"Timing {samples} new transfers, with {open_count} open"):
        names = rig.office.draft(_orders(rig, samples, random))
        with _running_with(rig, open_count, random), ThreadPoolExecutor(1) as pool:
            watching = pool.submit(_watch, rig, names)
            for name in names:
                time.sleep(random.uniform(0, rig.office.options.poll_s))
                rig.office.reserve([name])
                ready_at[name] = time.monotonic()
            known_at = watching.result()
    delays_s = [max(known_at[name] - ready_at[name], 0) for name in names]
    return {
        "open_transfers": open_count,
        "samples": samples,
        "p50_s": round(float(np.percentile(delays_s, 50)), 2),
        "p95_s": round(float(np.percentile(delays_s, 95, method="higher")), 2),
        "max_s": round(max(delays_s), 2),
    }


def polls_of(calls: Sequence[Call], poll_s: float) -> list[list[Call]]:
    """Group calls into polls, which are told apart by the pause between them."""
    polls: list[list[Call]] = []
    for call in calls:
        if not polls or call.began - polls[-1][-1].ended > poll_s / 2:
            polls.append([])
        polls[-1].append(call)
    return polls


@contextmanager
def _running_with(rig: Rig, open_count: int, random: Random) -> Iterator[list[str]]:
    """Run pickwave, once it has caught up with this many new transfers. Yield their names."""
    names = rig.office.place(_orders(rig, open_count, random))
    first_call = len(rig.proxy.calls)

    def is_steady() -> bool:
        polls = polls_of(rig.proxy.calls[first_call:], rig.office.options.poll_s)[:-1]
        last = [[call.name for call in poll] for poll in polls[-_STEADY_POLLS:]]
        return len(last) == _STEADY_POLLS and all(poll == last[0] for poll in last)

    rig.sidecar.start()
    try:
        _wait("to read the open transfers", lambda: rig.sidecar.open_among(names) == set(names))
        _wait("to make the same calls in each poll", is_steady)
        yield names
    finally:
        rig.sidecar.stop()


def cancel_open_orders(rig: Rig) -> None:
    """Cancel what an earlier part has left open, so that each begins with the same work."""
    orders = rig.office.read_orders()
    if names := [order.name for order in orders if order.state in ("waiting", "ready")]:
        rig.office.cancel(names)


def _orders(rig: Rig, count: int, random: Random) -> list[Demand]:
    return scenario.single_units(rig.premises.articles, rig.office.read_stock(), count, random)


def _watch(rig: Rig, names: Sequence[str]) -> dict[str, float]:
    """Return when pickwave first had each order."""
    known_at: dict[str, float] = {}
    began = time.monotonic()
    while unknown := [name for name in names if name not in known_at]:
        known_at |= dict.fromkeys(rig.sidecar.open_among(unknown), time.monotonic())
        if time.monotonic() > max(known_at.values(), default=began) + _PATIENCE_S:
            raise PickwaveError(f"Waited {_PATIENCE_S} s for pickwave to have {unknown[0]}.")
        time.sleep(_WATCH_S)
    return known_at


def _wait(what: str, is_over: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while not is_over():
        if time.monotonic() > deadline:
            raise PickwaveError(f"Waited {_PATIENCE_S} s for pickwave {what}.")
        time.sleep(_WAIT_S)
