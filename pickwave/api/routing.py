"""One tour."""

from collections.abc import Iterable, Sequence
from typing import Literal

from pickwave.api.inputs import Line, Stock
from pickwave.api.options import begin, check_choice
from pickwave.api.picking import Picking
from pickwave.api.results import Pick, Tour
from pickwave.api.warehouse import Warehouse
from pickwave.domain.errors import PickwaveError
from pickwave.solvers.floor.base import Point, without_repeats
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.scattered.guided import guided_search
from pickwave.solvers.scattered.problem import Sourcing
from pickwave.solvers.scattered.search import choose_stops
from pickwave.solvers.warm_up import warm_up_scattered

RouteMethod = Literal["default", "gls", "exact"]
_FINISHING_S = 0.004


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
    """The shortest walk that picks the lines and goes to the floor's end.

    It begins at the bin `start`, or else at the floor's start. The first `fixed` lines are
    walked as they are given. `method` is how bins are chosen for lines that name only a SKU.
    """
    check_choice("policy", policy, Policy)
    check_choice("method", method, RouteMethod)
    warm_up_scattered(method)
    budget, threads = begin(seconds, iterations, workers)
    head = [line.bin for line in lines[:fixed] if line.bin]
    if len(head) != fixed:
        raise PickwaveError(f"fixed is {fixed}, so that many lines must come first and name a bin")
    floor, done = warehouse._floor, list(map(warehouse._stop_of, head))
    origin = warehouse._stop_of(start) if start else floor.start
    picking = Picking(
        warehouse, [(None, lines[fixed:]), (None, lines[:fixed])], stock, (origin, *done)[-1]
    )

    def choose(problem: Sourcing, rows: list[int]) -> list[int]:
        part = budget.less(_FINISHING_S).share(0.97)
        if method == "gls":
            return guided_search(problem, picking.matrix.grid, part, seed)
        if method == "exact":
            from pickwave.solvers.scattered.model import solve_model  # slow to load

            return solve_model(problem, part, seed, threads) or rows
        return choose_stops(problem, part, rows, seed=seed, workers=threads)

    rest = None
    if lines[fixed:]:
        rows = picking.choose_bins([0], picking.first_route([0]), choose)
        rest = picking.tour([0], rows, None, policy, budget.less(0.001), seed)
        if not done:
            return rest

    def draw() -> list[Point]:
        if rest is None:
            return floor.path(done, origin)
        return without_repeats(floor.path(done[:-1], origin, done[-1]) + rest.path)

    picks = [
        Pick(bin_, line.sku, line.quantity, None) for bin_, line in zip(head, lines, strict=False)
    ]
    if rest is None:
        return Tour(None, [], picks, floor.length(done, origin), draw)
    head_m = floor.length(done[:-1], origin, done[-1])
    return Tour(None, [], picks + rest.picks, head_m + rest.distance_m, draw)
