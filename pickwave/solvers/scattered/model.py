"""The exact model of routing with scattered stock (Rajabighamchi, van Hoesel and Defryn 2023).

CP-SAT's circuit constraint stands in for the paper's position variables, and quantities are
covered, where the paper takes one bin for each SKU.
"""

from itertools import product

from ortools.sat.python import cp_model

from pickwave.domain.errors import PickwaveError
from pickwave.solvers import exact
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.scattered.problem import Sourcing

MOST_STOPS = 150


def solve_model(problem: Sourcing, budget: Budget, seed: int, workers: int) -> list[int] | None:
    rows = [START, *sorted(set(problem.stops.tolist()))]
    if len(rows) > MOST_STOPS + 1:
        raise PickwaveError(
            f"The method exact takes {MOST_STOPS} stops, and here are {len(rows) - 1}"
        )
    model = cp_model.CpModel()
    # An arc from a stop to itself leaves it out.
    arcs = {
        (i, j): model.new_bool_var("") for i, j in product(range(len(rows)), repeat=2) if i or j
    }
    model.add_circuit([(i, j, arc) for (i, j), arc in arcs.items()])
    visited = {row: 1 - arcs[i, i] for i, row in enumerate(rows) if i}
    for sku, need in enumerate(problem.needs.tolist()):
        offers = range(problem.first[sku], problem.first[sku + 1])
        model.add(sum(int(problem.amounts[o]) * visited[problem.stops[o]] for o in offers) >= need)
    model.minimize(
        sum(
            exact.millimetres(problem.distances[rows[i], rows[j] if j else END]) * arc
            for (i, j), arc in arcs.items()
            if i != j
        )
    )
    solver = exact.solve(model, budget, seed, workers)
    if solver is None:
        return None
    after = {i: j for (i, j), arc in arcs.items() if solver.value(arc)}
    stops, at = [], after[0]
    while at:
        stops.append(rows[at])
        at = after[at]
    return stops
