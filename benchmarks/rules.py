"""The routing rules and the exact models, beside the published values of the public sets."""

import csv
from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks.public import READERS, Case, references
from benchmarks.solve import solve_case
from pickwave.api import Plan
from pickwave.cli.common.terminal import step
from pickwave.solvers.scattered.model import MOST_STOPS

# Each policy's column of best known lengths. Aisle by aisle has none.
_COLUMNS = {
    "s-shape": "traversal",
    "return": "return",
    "midpoint": "midpoint",
    "largest-gap": "largest_gap",
    "combined": "combined",
}
_MODELLED = "s-shape", "return", "midpoint"
_MOST_ORDERS = 20


def measure(data: Path, every: int, seconds: float) -> dict[str, Any]:
    optima = references(data / "henn")
    with (data / "henn/reference.csv").open() as table:
        rows = zip(optima, csv.DictReader(table), strict=True)
        cases = [(READERS["henn"](path, False), row) for path, row in rows]
    rules, some = {}, cases[every - 1 :: every]
    for policy in *_COLUMNS, "aisle-by-aisle":
        with step(f"{policy}: {len(some)} cases"):
            runs = [(_run(case, 1.0, policy=policy)[0], row) for case, row in some]
        columns = {"over_shortest_percent": "reference", "gap_percent": _COLUMNS.get(policy)}
        rules[policy] = {
            name: _gap([(metres, float(row[column])) for metres, row in runs])
            for name, column in columns.items()
            if column
        }
    with step("The exact batching models"):
        batching = [
            (*_run(case, seconds, policy=policy, method="exact"), float(row[_COLUMNS[policy]]))
            for case, row in cases
            for policy in _MODELLED
            if len(case.orders) <= _MOST_ORDERS
        ]
    with step("The exact routing model"):
        tours = [
            (READERS["scattered"](p, False), x) for p, x in references(data / "scattered").items()
        ]
        small = [(case, x) for case, x in tours if len({s.bin for s in case.stock}) <= MOST_STOPS]
        routing = [(*_run(case, seconds, method="exact"), x) for case, x in small]
    return {
        "rules": rules,
        "exact_batching": _exact(batching, seconds),
        "exact_routing": _exact(routing, seconds),
    }


def _run(case: Case, seconds: float, **options: Any) -> tuple[float, float]:
    tours, took_s = solve_case(case, seconds, **options)
    return Plan(tours).distance_m, took_s


def _gap(pairs: list[tuple[float, float]]) -> float:
    return round(mean(100 * (metres / known - 1) for metres, known in pairs), 2)


def _exact(runs: list[tuple[float, float, float]], seconds: float) -> dict[str, float]:
    return {
        "cases": len(runs),
        "gap_percent": _gap([(metres, known) for metres, _, known in runs]),
        # A model stops before its time only with a proof.
        "proved": sum(took_s < 0.8 * seconds for _, took_s, _ in runs),
    }
