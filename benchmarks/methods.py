"""Compare the default search with each published method, given the same time and cores."""

from collections.abc import Mapping
from statistics import mean
from typing import Any

from benchmarks.public import READERS, Case
from benchmarks.public_data import Instance, every_nth
from benchmarks.sites import CART, aisle_site
from benchmarks.solve import mean_gap_percent, solve_case
from pickwave.cli.common.terminal import step

_BATCHING_METHODS = "default", "fcfs", "savings", "sbi-smd", "sbi-cog", "mbs", "ilst"
_SCATTERED_METHODS = "default", "gls"
# The time for one case. A single tour is a much smaller problem than a wave.
_BATCHING_S = 1.0
_SCATTERED_S = 0.1
# The public waves are small, so the methods also get generated waves of this size.
_LARGE_WAVE_ORDERS = 1000
_LARGE_WAVE_SEEDS = 1, 2, 3


def measure(sets: Mapping[str, list[Instance]], every: int) -> dict[str, Any]:
    """Return each method's mean gap on each set, and its metres on large generated waves."""
    gaps = {name: _gaps(name, every_nth(instances, every)) for name, instances in sets.items()}
    with step(f"{_LARGE_WAVE_ORDERS:,} generated orders"):
        waves = [Case(*aisle_site(_LARGE_WAVE_ORDERS, seed), CART) for seed in _LARGE_WAVE_SEEDS]
        solved = {
            method: [solve_case(wave, _BATCHING_S, method=method) for wave in waves]
            for method in _BATCHING_METHODS
        }
    metres = {method: mean(run.metres for run in runs) for method, runs in solved.items()}
    seconds = {method: mean(run.seconds for run in runs) for method, runs in solved.items()}
    best_sbi_m = min(metres["sbi-smd"], metres["sbi-cog"])
    comparisons = *gaps.values(), metres
    return {
        "default_is_best": all(each["default"] == min(each.values()) for each in comparisons),
        "saving_vs_sbi_at_1000_percent": round(100 * (1 - metres["default"] / best_sbi_m), 1),
        "mean_gap_percent": gaps,
        "metres_at_1000": {method: round(value) for method, value in metres.items()},
        "seconds_at_1000": {method: round(value, 2) for method, value in seconds.items()},
    }


def _gaps(set_name: str, instances: list[Instance]) -> dict[str, float]:
    """Return the mean gap of each method that suits the set."""
    read = READERS[set_name]
    cases = [(read(instance.path, False), instance.reference) for instance in instances]
    is_one_tour = set_name == "scattered"
    methods = _SCATTERED_METHODS if is_one_tour else _BATCHING_METHODS
    seconds = _SCATTERED_S if is_one_tour else _BATCHING_S
    gaps = {}
    with step(f"{set_name}: {len(cases)} cases"):
        for method in methods:
            gap = mean_gap_percent(
                (solve_case(case, seconds, method=method).metres, reference)
                for case, reference in cases
            )
            gaps[method] = round(gap, 2)
    return gaps
