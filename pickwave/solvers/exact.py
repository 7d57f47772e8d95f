"""Running an exact model on OR-Tools' CP-SAT."""

from ortools.sat.python import cp_model

from pickwave.solvers.budget import Budget

_ITERATIONS_PER_S = 5_000_000


def millimetres(metres: float) -> int:
    return round(float(metres) * 1000)


def solve(
    model: cp_model.CpModel, budget: Budget, seed: int, workers: int, *, relaxes_all: bool = False
) -> cp_model.CpSolver | None:
    """The solver with its best answer; None if it found none in time.

    With `relaxes_all`, clauses too join the linear relaxation, as covering models need.
    """
    solver = cp_model.CpSolver()
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.linearization_level = 1 + relaxes_all
    if budget.deadline is None:
        solver.parameters.max_deterministic_time = budget.iterations / _ITERATIONS_PER_S
        workers = 1
    else:
        solver.parameters.max_time_in_seconds = max(0.9 * budget.seconds_left(), 0)
    solver.parameters.num_workers = workers
    return solver if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
