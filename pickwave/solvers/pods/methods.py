"""Every method for a wave, by name. Each is given the waves that may come next."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.control import SearchControl
from pickwave.solvers.pods import models, search
from pickwave.solvers.pods.look_ahead import later_kj, rehearse, repark
from pickwave.solvers.pods.problem import Method, Orders, Outcome, Problem, Visits

_AHEAD_SHARE, _START_SHARE = 0.25, 0.8
_TRUST = 0.6  # in a rehearsal's costs: the real wave can turn to other pods
_TINY_LOCATIONS = 40  # the most for the two-wave models
_SMALL_LOCATIONS = 100  # the most for the default to use the integrated model


def _default(problem: Problem, waves: Sequence[Orders], effort: SearchControl) -> Outcome:
    is_small = problem.energies.park.shape[1] <= _SMALL_LOCATIONS
    first, rest = _parts(effort, 1 - _AHEAD_SHARE * bool(waves))
    outcome = _integrated(problem, (), first) if is_small else search.least_energy(problem, first)
    if not waves:
        return outcome
    prices = problem.then(outcome.location_of, ()).prices_kj(problem.margins_kj(outcome))
    futures = rehearse(problem, outcome, waves, prices, rest)
    return problem.park_best(outcome.visits, _TRUST * later_kj(outcome.visits, futures))


def _fetching(problem: Problem, effort: SearchControl) -> list[Visits]:
    """The best that the search and the model find for the sequential method, the best first."""
    first, rest = _parts(effort, _START_SHARE)
    found = sorted(search.least_fetching(problem, first), key=problem.fetching_merit)
    return [models.sequential(problem, found[0], rest), *found]


def _sequential(problem: Problem, waves: Sequence[Orders], effort: SearchControl) -> Outcome:
    return problem.park_nearest(_fetching(problem, effort)[0])


def _integrated(problem: Problem, waves: Sequence[Orders], effort: SearchControl) -> Outcome:
    first, rest = _parts(effort, _START_SHARE)
    return models.integrated(problem, search.least_energy(problem, first), rest)


def _look_ahead(problem: Problem, waves: Sequence[Orders], effort: SearchControl) -> Outcome:
    first, rest = _parts(effort, 1 - _AHEAD_SHARE)
    outcome = min(map(problem.park_nearest, _fetching(problem, first)), key=problem.merit)
    prices = problem.then(outcome.location_of, ()).fetch_kj()
    futures = rehearse(problem, outcome, waves, prices, rest)
    return repark(problem, outcome, later_kj(outcome.visits, futures))


def _two_stage(problem: Problem, waves: Sequence[Orders], effort: SearchControl) -> Outcome:
    if (locations := problem.energies.park.shape[1]) > _TINY_LOCATIONS:
        raise PickwaveError(
            f"The two-wave models take up to {_TINY_LOCATIONS} locations, not {locations}"
        )
    outcome = search.least_energy(problem, _parts(effort, 0.1)[0])
    futures = rehearse(problem, outcome, waves, problem.fetch_kj(), _parts(effort, 0.1)[0])
    return models.two_stage(problem, outcome, futures, _parts(effort, 0.2)[1])


def _parts(effort: SearchControl, share: float) -> tuple[SearchControl, SearchControl]:
    budget = effort.budget
    return replace(effort, budget=budget.share(share)), replace(effort, budget=budget.rest(share))


METHODS: dict[Method, Callable[[Problem, Sequence[Orders], SearchControl], Outcome]] = {
    "default": _default,
    "sequential": _sequential,
    "integrated": _integrated,
    "look-ahead": _look_ahead,
    "stochastic": _two_stage,
    "oracle": _two_stage,
}
