"""Affinity slotting (Silva 2022): a capacitated quadratic assignment, re-priced with real routes.

`affinity_model.py` finds a layout in which SKUs that are ordered together are near each other, or
share a bin. Here the trips that lead to it are priced on the log's tours, and those that pay and
fit are kept. Each pass goes on from the one before.
"""

from pickwave.solvers.control import SearchControl, successive_budgets
from pickwave.solvers.slotting.model.problem import Outcome, Problem
from pickwave.solvers.slotting.published.affinity_model import AffinityModel
from pickwave.solvers.slotting.published.affinity_plan import MovePlan

# Each pass gets this share of the budget that is left. Later ones have fewer items still to move.
_PASS_SHARES = 0.45, 0.4, 0.4, 0.5, 0.8


def by_affinity(problem: Problem, control: SearchControl) -> Outcome:
    """Search the model and keep the trips that pay, in several passes."""
    if not problem.rounds:
        return problem.no_moves()
    plan = MovePlan(problem)
    model = AffinityModel(problem, plan, control.random())
    passes = len(_PASS_SHARES)
    for done, budget in enumerate(successive_budgets(control.budget, _PASS_SHARES)):
        if plan.moves_left <= 0 or not plan.may_move.any() or budget.seconds_left() <= 0:
            break
        target = model.search(control.stage(done / passes, (done + 1) / passes, budget))
        plan.add_paying_trips(target)
    return Outcome(plan.bin_of, plan.trips)
