"""Solve an exact model with OR-Tools' CP-SAT, within a budget."""

from ortools.sat.python import cp_model

from pickwave.solvers.budget import Budget

# This many iterations of a budget buy one second of CP-SAT's deterministic time.
_ITERATIONS_PER_S = 5_000_000
# CP-SAT gets this share of the time that is left. The rest is for stopping and reading the answer.
_SHARE_OF_TIME = 0.9


def millimetres(metres: float) -> int:
    """Return a length in whole millimetres, since CP-SAT takes only integers."""
    return round(float(metres) * 1000)


def solve(
    model: cp_model.CpModel,
    budget: Budget,
    seed: int,
    workers: int,
    *,
    linearise_clauses: bool = False,
) -> cp_model.CpSolver | None:
    """Return the solver holding its best answer, or None if it found none within the budget.

    With `linearise_clauses`, clauses too join the linear relaxation, as covering models need.
    """
    solver = cp_model.CpSolver()
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.linearization_level = 2 if linearise_clauses else 1
    if budget.deadline is None:
        solver.parameters.max_deterministic_time = budget.iterations / _ITERATIONS_PER_S
        workers = 1  # several would race, and the answer would not be repeatable
    else:
        solver.parameters.max_time_in_seconds = max(_SHARE_OF_TIME * budget.seconds_left(), 0)
    solver.parameters.num_workers = workers
    return solver if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
