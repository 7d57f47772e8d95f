"""Play the shifts of each comparison on all cores, and work out the figures."""

import multiprocessing
import statistics
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from threading import Lock
from typing import Any

from benchmarks.shift.runs import PICKERS, STRATEGIES, Figures, Run, play
from pickwave.cli.common.terminal import progress_bars
from pickwave.solvers.budget import available_cores

_SEEDS = 1, 2, 3
_SINGLES_PER_SHARED_TOTE = 12
# The maximum waits that are compared, from none to twice the default.
_MAX_WAITS_MINUTES = 0, 10, 30, 60
# The search for the fewest pickers starts here for each policy, which only saves runs.
_FIRST_GUESSES = {"ours": 16, "fifo": 33}
_MOST_PICKERS = 2 * PICKERS

Logs = Mapping[str, tuple[Path, ...]]


class _Player:
    """Plays each run once, whichever comparisons ask for it. Any thread may use it."""

    def __init__(self, pool: ProcessPoolExecutor, progress: Callable[[str, float], None]) -> None:
        self.futures: dict[Run, Future[Figures]] = {}
        self._pool = pool
        self._progress = progress
        self._lock = Lock()

    def compare(self, groups: Mapping[str, Iterable[Run]]) -> dict[str, Figures]:
        """Return each group's figures, combined over its runs."""
        started = {name: list(map(self._start, runs)) for name, runs in groups.items()}
        return {name: _combine([run.result() for run in runs]) for name, runs in started.items()}

    def one(self, run: Run) -> Figures:
        """Return one run's figures."""
        return self._start(run).result()

    def _start(self, run: Run) -> Future[Figures]:
        with self._lock:
            if run not in self.futures:
                self.futures[run] = self._pool.submit(play, run)
                self.futures[run].add_done_callback(self._report)
            return self.futures[run]

    def _report(self, _: object) -> None:
        futures = list(self.futures.values())
        self._progress("Shifts", sum(future.done() for future in futures) / len(futures))


def measure(logs: Logs, only: Collection[str] = ()) -> dict[str, Any]:
    """Return the figures of the parts that are named in `only`, or else of all."""
    parts = [part for name, part in PARTS.items() if name in only or not only]
    with (
        ProcessPoolExecutor(available_cores(), multiprocessing.get_context("spawn")) as pool,
        ThreadPoolExecutor(len(parts)) as threads,
        progress_bars() as progress,
    ):
        player = _Player(pool, progress)
        results = list(threads.map(lambda part: part(player, logs), parts))
    figures = {key: value for result in results for key, value in result.items()}
    violations = sum(run.result()["violations"] for run in player.futures.values())
    return figures | {"violations": violations, "pickers": PICKERS}


def _policies(player: _Player, _: Logs) -> dict[str, Any]:
    groups = {policy: _on_each_seed(Run(policy)) for policy in STRATEGIES}
    policies = player.compare(groups | {"no_rerouting": _on_each_seed(Run("ours", reroutes=False))})
    errors = [error for run in groups["ours"] for error in player.one(run)["forecast_errors"]]
    return {
        **_savings(policies),
        "late": policies["ours"]["late"],
        "late_fifo": policies["fifo"]["late"],
        "rerouting_saves_percent": _saving_percent(policies["ours"], policies["no_rerouting"]),
        "forecast_error_percent": round(statistics.median(errors), 1),
        "forecast_worst_error_percent": round(max(errors), 1),
        "forecasts": len(errors),
        "policies": policies,
    }


def _shared_totes(player: _Player, _: Logs) -> dict[str, Any]:
    shared = player.compare(
        {
            policy: _on_each_seed(Run(policy, singles_per_tote=_SINGLES_PER_SHARED_TOTE))
            for policy in STRATEGIES
        }
    )
    plain = player.compare({"fifo": _on_each_seed(Run("fifo"))})
    return {
        "saving_shared_totes_percent": _saving_percent(shared["ours"], plain["fifo"]),
        "shared_totes": _savings(shared) | shared,
    }


def _fewest_pickers(player: _Player, _: Logs) -> dict[str, Any]:
    """Step down from a number of pickers with which no order is late, or up to one."""

    def fewest(policy: str) -> tuple[int | None, dict[int, Figures]]:
        tried: dict[int, Figures] = {}

        def is_enough(pickers: int) -> bool:
            tried[pickers] = player.one(Run(policy, pickers=pickers))
            return not tried[pickers]["late"]

        pickers = _FIRST_GUESSES[policy]
        if not is_enough(pickers):
            return next(filter(is_enough, range(pickers + 1, _MOST_PICKERS)), None), tried
        while is_enough(pickers - 1):
            pickers -= 1
        return pickers, tried

    with ThreadPoolExecutor() as threads:
        (ours, ours_tried), (fifo, fifo_tried) = threads.map(fewest, _FIRST_GUESSES)
    return {
        "fewest_pickers": ours,
        "fewest_pickers_fifo": fifo,
        "by_pickers": {"ours": _combine_each(ours_tried), "fifo": _combine_each(fifo_tried)},
    }


def _hindsight(player: _Player, _: Logs) -> dict[str, Any]:
    figures = player.one(Run("ours", has_hindsight=True))
    live, best = figures["metres_per_line"], figures["metres_per_line_with_hindsight"]
    return {
        "gap_to_hindsight_percent": round(100 * (live / best - 1), 1),
        "hindsight": {"metres_per_line": round(best, 3), "live_metres_per_line": round(live, 3)},
    }


def _waits(player: _Player, _: Logs) -> dict[str, Any]:
    groups = {str(wait): [Run("ours", max_wait_minutes=wait)] for wait in _MAX_WAITS_MINUTES}
    return {"by_max_wait_minutes": player.compare(groups)}


def _logs(player: _Player, logs: Logs) -> dict[str, Any]:
    by_log = {
        name: player.compare({policy: [Run(policy, log=files)] for policy in STRATEGIES})
        for name, files in logs.items()
    }
    return {"logs": {name: _savings(policies) | policies for name, policies in by_log.items()}}


PARTS = {
    "policies": _policies,
    "shared-totes": _shared_totes,
    "fewest-pickers": _fewest_pickers,
    "hindsight": _hindsight,
    "waits": _waits,
    "logs": _logs,
}


def _on_each_seed(run: Run) -> list[Run]:
    return [run._replace(seed=seed) for seed in _SEEDS]


def _combine(results: list[Figures]) -> Figures:
    """Combine the figures of several seeds: counts are added up, and measures are averaged."""
    combined: Figures = {}
    for name, first in results[0].items():
        values = [result[name] for result in results]
        if isinstance(first, int):
            combined[name] = sum(values)
        elif isinstance(first, float):
            combined[name] = round(statistics.fmean(values), 3)
    return combined


def _combine_each(by_pickers: dict[int, Figures]) -> dict[int, Figures]:
    return {pickers: _combine([by_pickers[pickers]]) for pickers in sorted(by_pickers)}


def _savings(policies: dict[str, Figures]) -> dict[str, Any]:
    return {
        f"saving_vs_{other}_percent": _saving_percent(policies["ours"], policies[other])
        for other in STRATEGIES
        if other != "ours"
    }


def _saving_percent(ours: Figures, theirs: Figures) -> float:
    return float(round(100 * (1 - ours["metres_per_line"] / theirs["metres_per_line"]), 2))
