"""Route one cart through its order lines."""

from collections.abc import Iterable, Sequence
from typing import Literal

from pickwave.api.inputs import Line, Stock
from pickwave.api.options import check_choice, start_budget
from pickwave.api.picking import Picking
from pickwave.api.results import Pick, Tour
from pickwave.api.warehouse import Warehouse
from pickwave.domain.errors import PickwaveError
from pickwave.solvers import warm_up
from pickwave.solvers.floor.base import Point, without_repeats
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.scattered.guided import guided_search
from pickwave.solvers.scattered.problem import SourcingProblem
from pickwave.solvers.scattered.search import choose_stops

RouteMethod = Literal["default", "gls", "exact"]

# The choice of bins ends this long before the deadline, to leave time for the final routing.
_AFTER_BIN_CHOICE_S = 0.004
# It also takes only this share of the rest, so that a larger budget leaves more for that routing.
_BIN_CHOICE_SHARE = 0.97
# The final routing ends this long before the deadline, to leave time to build the result.
_AFTER_ROUTING_S = 0.001


def route(
    warehouse: Warehouse,
    lines: Sequence[Line],
    *,
    stock: Iterable[Stock] = (),
    start: str | None = None,
    fixed: int = 0,
    policy: Policy = "shortest",
    method: RouteMethod = "default",
    seconds: float = 1.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Tour:
    """Return the shortest tour that is found to pick the lines and go to the floor's end.

    The tour begins at the bin `start`, or else at the floor's start. The first `fixed` lines
    are walked in the order given, and must name their bins. Together, these two options
    reroute a picker who is already under way.

    `stock` is needed for lines that name only a SKU, and `method` is how their bins are chosen
    from it: "default", "gls" (guided local search) or "exact" (a CP-SAT model).

    `policy` is as for `batch`. See `help(pickwave.api)` for `seconds`, `iterations`, `seed` and
    `workers`.
    """
    check_choice("policy", policy, Policy)
    check_choice("method", method, RouteMethod)
    warm_up.routing(method).load()
    budget, threads = start_budget(seconds, iterations, workers)

    fixed_lines, free_lines = lines[:fixed], lines[fixed:]
    fixed_picks = [
        Pick(line.bin, line.sku, line.quantity, None) for line in fixed_lines if line.bin
    ]
    if len(fixed_picks) != fixed:
        raise PickwaveError(f"fixed is {fixed}, so that many lines must come first and name a bin")
    floor = warehouse._floor
    fixed_stops = [warehouse._stop_of(pick.bin) for pick in fixed_picks]
    origin = warehouse._stop_of(start) if start else floor.start
    free_start = fixed_stops[-1] if fixed_stops else origin

    # Order 0 is routed. The fixed lines are a second order only so that they take their stock.
    picking = Picking(warehouse, [(None, free_lines), (None, fixed_lines)], stock, free_start)
    if not free_lines:
        distance_m = floor.length(fixed_stops, origin)
        return Tour(None, [], fixed_picks, distance_m, lambda: floor.path(fixed_stops, origin))

    def choose(problem: SourcingProblem, rows: list[int]) -> list[int]:
        """Choose the stops to pick from, by the caller's method."""
        choice_budget = budget.less(_AFTER_BIN_CHOICE_S).share(_BIN_CHOICE_SHARE)
        if method == "gls":
            return guided_search(problem, picking.matrix.grid, choice_budget, seed)
        if method == "exact":
            from pickwave.solvers.scattered.model import solve_model  # slow to load

            return solve_model(problem, choice_budget, seed, threads) or rows
        return choose_stops(problem, choice_budget, rows, seed=seed, workers=threads)

    rows = picking.choose_bins([0], picking.first_route([0]), choose)
    free_tour = picking.tour([0], rows, None, policy, budget.less(_AFTER_ROUTING_S), seed)
    if not fixed_stops:
        return free_tour

    def draw() -> list[Point]:
        return without_repeats(floor.path(fixed_stops[:-1], origin, free_start) + free_tour.path)

    fixed_m = floor.length(fixed_stops[:-1], origin, free_start)
    return Tour(None, [], fixed_picks + free_tour.picks, fixed_m + free_tour.distance_m, draw)
