"""Run each solver on a tiny problem, which makes Numba compile or load the solver's kernels."""

from dataclasses import replace
from decimal import Decimal

import numpy as np

from pickwave.domain.floor import AisleLayout, PolygonLayout
from pickwave.solvers.batching import methods as batching_methods
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.model.timing import timing_of
from pickwave.solvers.batching.next_cart import best_next_cart
from pickwave.solvers.batching.search import search
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.build import build_floor
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.routing import policies
from pickwave.solvers.routing.route import quick_route, route
from pickwave.solvers.scattered.guided import guided_search
from pickwave.solvers.scattered.problem import SourcingProblem, sourcing_problem
from pickwave.solvers.scattered.search import choose_stops
from pickwave.solvers.slotting import methods as slotting_methods
from pickwave.solvers.slotting.costs.layout import Layout
from pickwave.solvers.slotting.groups import ranked_bundles
from pickwave.solvers.slotting.model.records import Holding, SkuOrder, SlottingOptions
from pickwave.solvers.slotting.model.site import Site
from pickwave.solvers.slotting.reslot import reslot

# The sample's stops, as rows of its distance matrix. They are too many for the exact method
# that routes short tours, so a route through all of them uses the general one.
_ROWS = list(range(2, 18))
# A search needs about this many iterations to reach its last stage, and so all of its kernels.
_FULL_BATCHING_ITERATIONS = 45_000
_FULL_SLOTTING_ITERATIONS = 2000


def batching() -> None:
    """Batch orders that cannot all be on time, on carts that are large enough for every kernel."""
    zeros = [0] * len(_ROWS)
    timing = timing_of(due_s=zeros, priorities=zeros, handling_s=zeros, free_s=[0], s_per_m=1.0)
    problem = replace(_batching_problem(), limits=np.array([[len(_ROWS) // 2]]), timing=timing)
    search(problem, Budget.of(iterations=10))


def long_batching() -> None:
    in_a_block = replace(_batching_problem(), grid=_matrix().grid)
    for problem in _batching_problem(), in_a_block:
        search(problem, Budget.of(iterations=_FULL_BATCHING_ITERATIONS))
    best_next_cart(_batching_problem(), Budget.of(0))


def batching_method(method: batching_methods.Method) -> None:
    if method == "exact":
        # It has no kernels of its own, but OR-Tools is slow to import.
        import pickwave.solvers.batching.published.models  # noqa: F401
    else:
        budget = Budget.of(iterations=_FULL_BATCHING_ITERATIONS)
        batching_methods.solve(method, _batching_problem(), budget)


def routing() -> None:
    matrix = _matrix()
    matrix.floor.length(matrix.stops)
    route(matrix.distances, _ROWS[:3], None)
    route(matrix.distances, _ROWS, None)
    route(matrix.distances, _ROWS, matrix.grid)
    quick_route(matrix.distances, _ROWS)
    choose_stops(_scattered_problem(), Budget.of(iterations=100))


def policies_and_polygons() -> None:
    policies.follow_policy(_matrix().grid, "s-shape", _ROWS)
    rack = {"type": "Polygon", "coordinates": [[[1, 1], [2, 1], [2, 2]]]}
    layout = {"obstacles": {"features": [{"geometry": rack}]}, "start": (0, 0)}
    build_floor(PolygonLayout.model_validate(layout))


def guided_routing() -> None:
    guided_search(_scattered_problem(), None, Budget.of(0), 0)


def exact_routing() -> None:
    # It has no kernels of its own, but OR-Tools is slow to import.
    import pickwave.solvers.scattered.model  # noqa: F401


def slotting(method: slotting_methods.Method) -> None:
    matrix = _matrix()
    bins = {str(row): matrix.stops[row] for row in _ROWS[:4]}
    site = Site(matrix.floor, bins, [Holding("A", str(_ROWS[3]), Decimal(1))])
    orders = [SkuOrder("1", [("A", Decimal(1))])]
    control = SearchControl(Budget.of(iterations=_FULL_SLOTTING_ITERATIONS))
    reslot(site, orders, SlottingOptions(), control, method)
    # Larger problems also try single moves and rank them, which calls two kernels from Python.
    problem = site.problem([[0]], np.ones(1), SlottingOptions(), "shortest")
    layout = Layout(problem)
    layout.attempt([0], [0])
    ranked_bundles(problem, layout.outcome())


# The last three import their solvers when they run, since most commands need none of them.


def assignment() -> None:
    from pickwave.solvers.affinity.problem import SUM, new_problem
    from pickwave.solvers.affinity.search import pmits

    ones, capacities = np.ones((2, 2)), np.ones((2, 1), np.int64)
    problem = new_problem(SUM, ones, ones, ones, np.ones((2, 2, 1), np.int64), capacities)
    pmits(problem, Budget.of(iterations=100), 0, 1)


def pods() -> None:
    from pickwave.solvers.pods.grid import Energies
    from pickwave.solvers.pods.problem import Problem
    from pickwave.solvers.pods.search import least_energy

    ones, first = np.ones((1, 2)), np.zeros(1, np.int32)
    problem = Problem(Energies(ones, ones), first, [[0]], [[0]], first + 1, 0)
    least_energy(problem, SearchControl(Budget.of(iterations=100)))


def zones() -> None:
    from pickwave.solvers.floor.aisles import AisleFloor
    from pickwave.solvers.zones.demand import Demand
    from pickwave.solvers.zones.search import FIXED_PERCENTS
    from pickwave.solvers.zones.simulate import Simulator
    from pickwave.solvers.zones.storage import Storage

    floor = AisleFloor(AisleLayout(aisles=2, aisle_spacing_m=3, block_length_m=9))
    storage = Storage(floor, (), 0)
    simulator = Simulator(storage, Demand(picks_per_route=2, skew=1), "combined", 0, 1)
    simulator.means_m([storage.split(0, *FIXED_PERCENTS)], 1)


def _matrix() -> StopMatrix:
    floor = build_floor(AisleLayout(aisles=4, aisle_spacing_m=3, block_length_m=10))
    return StopMatrix(floor, ((3.0 * (n % 4), 1 + n / 2) for n in range(len(_ROWS))))


def _batching_problem() -> Problem:
    """Return an order for each stop, and carts that take three orders."""
    matrix, loads = _matrix(), np.ones((len(_ROWS), 1), np.int64)
    stops = [[row] for row in _ROWS]
    return Problem(
        matrix.distances,
        matrix.reverse(),
        stops,
        loads,
        np.array([[3]]),
        positions=matrix.positions(),
    )


def _scattered_problem() -> SourcingProblem:
    """Return two SKUs that are each in two bins."""
    return sourcing_problem(_matrix().distances, [1, 1], [{2: 1, 3: 1}, {4: 1, 5: 1}])
