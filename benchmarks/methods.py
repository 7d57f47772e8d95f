"""The default search beside each published method, with the same time and cores."""

from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks.public import READERS, Case, references
from benchmarks.sites import CART, aisle_site
from benchmarks.solve import solve_case
from pickwave.api import Plan, Tour
from pickwave.cli.common.terminal import step

BATCHING = "default", "fcfs", "savings", "sbi-smd", "sbi-cog", "mbs", "ilst"
SCATTERED = "default", "gls"


def measure(data: Path, every: int) -> dict[str, Any]:
    gaps: dict[str, dict[str, float]] = {}
    for name, read in READERS.items():
        known = list(references(data / name).items())[every - 1 :: every]
        cases = [(read(path, False), reference) for path, reference in known]
        methods, seconds = (SCATTERED, 0.1) if name == "scattered" else (BATCHING, 1.0)
        with step(f"{name}: {len(cases)} cases"):
            gaps[name] = {
                method: round(
                    mean(100 * (_metres(c, seconds, method) / ref - 1) for c, ref in cases), 2
                )
                for method in methods
            }
    with step("1,000 generated orders"):
        cases_1000 = [Case(*aisle_site(1000, seed), CART) for seed in (1, 2, 3)]
        solved = {m: [solve_case(case, 1.0, method=m) for case in cases_1000] for m in BATCHING}
    metres = {m: mean(_length(tours) for tours, _ in runs) for m, runs in solved.items()}
    best_sbi = min(metres["sbi-smd"], metres["sbi-cog"])
    return {
        "default_is_best": all(x["default"] == min(x.values()) for x in (*gaps.values(), metres)),
        "saving_vs_sbi_at_1000_percent": round(100 * (1 - metres["default"] / best_sbi), 1),
        "mean_gap_percent": gaps,
        "metres_at_1000": {method: round(length) for method, length in metres.items()},
        "seconds_at_1000": {m: round(mean(s for _, s in runs), 2) for m, runs in solved.items()},
    }


def _metres(case: Case, seconds: float, method: str) -> float:
    return _length(solve_case(case, seconds, method=method)[0])


def _length(tours: list[Tour]) -> float:
    return Plan(tours).distance_m
