"""Compare the routing rules and the exact models with the published values of the public sets."""

from typing import Any

from benchmarks.public import Case, read_block
from benchmarks.public_data import GUIDE, REFERENCE_FILE, Instance, every_nth
from benchmarks.solve import Solution, mean_gap_percent, solve_case
from pickwave.cli.common.terminal import step
from pickwave.domain.errors import PickwaveError
from pickwave.solvers.scattered.model import MOST_STOPS

# The column of reference.csv with each policy's best known lengths. Aisle by aisle has none.
_COLUMNS = {
    "s-shape": "traversal",
    "return": "return",
    "midpoint": "midpoint",
    "largest-gap": "largest_gap",
    "combined": "combined",
}
_POLICIES_WITH_A_MODEL = "s-shape", "return", "midpoint"
# The time for one case under a rule, as in the other batching benchmarks.
_RULE_S = 1.0
# The exact batching models get only the set's smallest cases.
_MOST_ORDERS = 20
# A model stops early only with a proof. Using less than this share of its time counts as early.
_EARLY_SHARE = 0.8


def measure(
    henn: list[Instance], scattered: list[Instance], every: int, seconds: float
) -> dict[str, Any]:
    """Return each rule's gaps, and how near the exact models come in `seconds` for each case."""
    if missing := [column for column in _COLUMNS.values() if column not in henn[0].columns]:
        raise PickwaveError(
            f"The {REFERENCE_FILE} of henn also needs the columns {', '.join(missing)}. "
            f"See {GUIDE}."
        )
    cases = [(read_block(instance.path, matrix_only=False), instance) for instance in henn]
    sample = every_nth(cases, every)
    rules = {policy: _rule_gaps(policy, sample) for policy in (*_COLUMNS, "aisle-by-aisle")}

    batching = []
    with step("The exact batching models"):
        for case, instance in cases:
            if len(case.orders) <= _MOST_ORDERS:
                for policy in _POLICIES_WITH_A_MODEL:
                    solution = solve_case(case, seconds, policy=policy, method="exact")
                    batching.append((solution, _best_known(instance, policy)))
    routing = []
    with step("The exact routing model"):
        for instance in scattered:
            case = read_block(instance.path, matrix_only=False)
            if len({level.bin for level in case.stock}) <= MOST_STOPS:
                routing.append((solve_case(case, seconds, method="exact"), instance.reference))
    return {
        "rules": rules,
        "exact_batching": _model_figures(batching, seconds),
        "exact_routing": _model_figures(routing, seconds),
    }


def _rule_gaps(policy: str, cases: list[tuple[Case, Instance]]) -> dict[str, float]:
    """Return the mean gap to the best with shortest routes, and to the best under this policy."""
    with step(f"{policy}: {len(cases)} cases"):
        runs = [(solve_case(case, _RULE_S, policy=policy).metres, row) for case, row in cases]
    over_shortest = mean_gap_percent((metres, row.reference) for metres, row in runs)
    gaps = {"over_shortest_percent": round(over_shortest, 2)}
    if policy in _COLUMNS:
        gap = mean_gap_percent((metres, _best_known(row, policy)) for metres, row in runs)
        gaps["gap_percent"] = round(gap, 2)
    return gaps


def _best_known(instance: Instance, policy: str) -> float:
    return float(instance.columns[_COLUMNS[policy]])


def _model_figures(runs: list[tuple[Solution, float]], seconds: float) -> dict[str, float]:
    gap = mean_gap_percent((solution.metres, reference) for solution, reference in runs)
    return {
        "cases": len(runs),
        "gap_percent": round(gap, 2),
        "proved": sum(solution.seconds < _EARLY_SHARE * seconds for solution, _ in runs),
    }
