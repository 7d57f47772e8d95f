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
from pickwave.solvers.scattered.problem import SourcingProblem

# The model has a variable for each pair of stops.
MOST_STOPS = 150
# The circuit leaves this node at the start, and comes back to it at the end.
_DEPOT = 0


def solve_model(
    problem: SourcingProblem, budget: Budget, seed: int, workers: int
) -> list[int] | None:
    """Return rows that cover the demand, in walking order, or None if the budget was too small."""
    rows = [START, *sorted(set(problem.stops.tolist()))]
    if len(rows) > MOST_STOPS + 1:
        raise PickwaveError(
            f"The method exact takes {MOST_STOPS} stops, and here are {len(rows) - 1}"
        )
    model = cp_model.CpModel()
    # An arc from a stop to itself leaves it out.
    arcs = {
        (i, j): model.new_bool_var("")
        for i, j in product(range(len(rows)), repeat=2)
        if (i, j) != (_DEPOT, _DEPOT)
    }
    model.add_circuit([(i, j, arc) for (i, j), arc in arcs.items()])
    visited = {row: 1 - arcs[i, i] for i, row in enumerate(rows) if i != _DEPOT}
    for sku, need in enumerate(problem.needs.tolist()):
        offers = range(problem.first_of_sku[sku], problem.first_of_sku[sku + 1])
        model.add(sum(int(problem.amounts[o]) * visited[problem.stops[o]] for o in offers) >= need)
    model.minimize(
        sum(
            exact.millimetres(problem.distances[rows[i], END if j == _DEPOT else rows[j]]) * arc
            for (i, j), arc in arcs.items()
            if i != j
        )
    )
    solver = exact.solve(model, budget, seed, workers)
    if solver is None:
        return None
    successor = {i: j for (i, j), arc in arcs.items() if solver.value(arc)}
    stops = []
    node = successor[_DEPOT]
    while node != _DEPOT:
        stops.append(rows[node])
        node = successor[node]
    return stops
