"""Every method for a wave, by name. Each is given the waves that may come next."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.control import SearchControl
from pickwave.solvers.pods import models, search
from pickwave.solvers.pods.look_ahead import improve_parking, next_wave_kj, plan_scenarios
from pickwave.solvers.pods.problem import Method, Orders, Outcome, Problem, Visits

# Planning the scenarios gets this share of the budget. They only guide the parking.
_SCENARIOS_SHARE = 0.25
# A scenario's costs count this much, because the real wave can turn to other pods.
_SCENARIO_WEIGHT = 0.6
# Before a one-wave model, the search gets this share. The model seldom improves a large wave.
_SEARCH_SHARE = 0.8
# Before a two-wave model, the search and the scenarios get this share each, as it needs the time.
_TWO_STAGE_START_SHARE = 0.1
# The two-wave models have a variable for each pod, station and location, and take this many.
_MAX_TWO_STAGE_LOCATIONS = 40
# Up to this many locations the integrated model is quick, so the default method uses it too.
_MAX_SMALL_LOCATIONS = 100


def _default(problem: Problem, next_waves: Sequence[Orders], control: SearchControl) -> Outcome:
    """Minimise this wave's energy, and then park its pods for the scenarios' mean."""
    first, rest = _split(control, 1 - _SCENARIOS_SHARE if next_waves else 1.0)
    if problem.location_count <= _MAX_SMALL_LOCATIONS:
        outcome = _integrated(problem, (), first)
    else:
        outcome = search.least_energy(problem, first)
    if not next_waves:
        return outcome
    afterwards = problem.next_wave(outcome.location_of, ())
    prices = afterwards.visit_prices_kj(problem.marginal_parking_kj(outcome))
    scenarios = plan_scenarios(problem, outcome, next_waves, prices, rest)
    later_kj = _SCENARIO_WEIGHT * next_wave_kj(outcome.visits, scenarios)
    return problem.park_best(outcome.visits, later_kj)


def _sequential(problem: Problem, next_waves: Sequence[Orders], control: SearchControl) -> Outcome:
    """Minimise the fetching alone, and then park each pod at the nearest free location."""
    return problem.park_nearest(_least_fetching(problem, control)[0])


def _integrated(problem: Problem, next_waves: Sequence[Orders], control: SearchControl) -> Outcome:
    """Minimise fetching and parking together, by the search and then the exact model."""
    first, rest = _split(control, _SEARCH_SHARE)
    return models.integrated(problem, search.least_energy(problem, first), rest)


def _look_ahead(problem: Problem, next_waves: Sequence[Orders], control: SearchControl) -> Outcome:
    """Take the best sequential plan, and improve its parking for the scenarios' mean."""
    first, rest = _split(control, 1 - _SCENARIOS_SHARE)
    outcome = min(map(problem.park_nearest, _least_fetching(problem, first)), key=problem.objective)
    prices = problem.next_wave(outcome.location_of, ()).fetch_kj()
    scenarios = plan_scenarios(problem, outcome, next_waves, prices, rest)
    return improve_parking(problem, outcome, next_wave_kj(outcome.visits, scenarios))


def _two_stage(problem: Problem, next_waves: Sequence[Orders], control: SearchControl) -> Outcome:
    """Solve this wave and all the scenarios in one exact model."""
    if problem.location_count > _MAX_TWO_STAGE_LOCATIONS:
        raise PickwaveError(
            f"The two-wave models take up to {_MAX_TWO_STAGE_LOCATIONS} locations, "
            f"not {problem.location_count}"
        )
    for_search, _ = _split(control, _TWO_STAGE_START_SHARE)
    outcome = search.least_energy(problem, for_search)
    for_scenarios, _ = _split(control, _TWO_STAGE_START_SHARE)
    scenarios = plan_scenarios(problem, outcome, next_waves, problem.fetch_kj(), for_scenarios)
    _, for_model = _split(control, 2 * _TWO_STAGE_START_SHARE)
    return models.two_stage(problem, outcome, scenarios, for_model)


def _least_fetching(problem: Problem, control: SearchControl) -> list[Visits]:
    """Return what the search and the model find for the sequential method, the best first."""
    first, rest = _split(control, _SEARCH_SHARE)
    found = sorted(search.least_fetching(problem, first), key=problem.fetching_objective)
    return [models.sequential(problem, found[0], rest), *found]


def _split(control: SearchControl, share: float) -> tuple[SearchControl, SearchControl]:
    """Return the controls for a share of the budget that is left now, and for the rest."""
    first = replace(control, budget=control.budget.share(share))
    rest = replace(control, budget=control.budget.rest(share))
    return first, rest


METHODS: dict[Method, Callable[[Problem, Sequence[Orders], SearchControl], Outcome]] = {
    "default": _default,
    "sequential": _sequential,
    "integrated": _integrated,
    "look-ahead": _look_ahead,
    "stochastic": _two_stage,
    "oracle": _two_stage,
}
