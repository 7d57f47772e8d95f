"""The searches for a wave: at given prices, with parking priced in, and over a backlog."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import NONE, Floats, Indices, Rng, new_rng, uniform
from pickwave.solvers.control import SearchControl, capped_steps, successive_budgets
from pickwave.solvers.pods import ruin_recreate
from pickwave.solvers.pods.plan import TOTAL, VISITS, Instance, Lists, copy_plan, new_plan
from pickwave.solvers.pods.problem import Outcome, Problem, Visits
from pickwave.solvers.pods.weighted_search import new_memory, weighted_local_search

# A line of imbalance costs this many times the dearest carry, so that no saving is worth one.
_PENALTY_FACTOR = 100
# Ruin and recreate makes this many tries even with no budget, so that there is always a plan.
_MIN_TRIES = 20
# The weighted search ends after this many steps times the square of the number of orders.
_STEPS_PER_ORDER_SQUARED = 60
# A try of ruin and recreate is slower than such a step, so it gets this many times fewer.
_STEPS_PER_TRY = 10
# Each of the two annealing phases gets this share of a run, and the weighted search the rest.
_ANNEALING_SHARE = 0.07

# Temperatures are shares of a near pod's price, which is this quantile of all pods' prices.
_NEAR_POD_QUANTILE = 0.2
# The first phase starts at this one, at which a plan with one more pod is often accepted.
_START_TEMPERATURE = 0.6
# The last phase starts at this one, which is too cold to lose the weighted search's result.
_POLISH_TEMPERATURE = 0.05
# Each phase cools to this share of its starting temperature.
_COOLING = 0.1

# A search is several runs, each with this share of the budget that is left. The first is short,
# because its prices for parking are only a guess.
_RUN_SHARES = 0.08, 0.6, 0.35, 0.5, 1.0
# The dearest parking overstates what one more costs, by an amount that varies. So each run lowers
# it by a random share, up to this, of its excess over the nearest location.
_MAX_MARGINAL_DISCOUNT = 0.3
# The first guess at parking assumes that a pod comes for every so many orders.
_ORDERS_PER_POD = 2


class Search:
    """One thread's search. Each run goes on from the best plan of the runs before it.

    It sees only the SKUs that are ordered and the pods that hold one, numbered afresh.
    """

    def __init__(self, problem: Problem, rng: Rng, wave_sizes: Sequence[int] = ()) -> None:
        self._problem = problem
        self._rng = rng
        skus = sorted(set(chain(*problem.orders)))
        self._pods = sorted({pod for sku in skus for pod in problem.holders[sku]})
        self._instance = _new_instance(problem, skus, self._pods, wave_sizes)
        self._plan = new_plan(self._instance)
        self._trial = new_plan(self._instance)
        self._best = new_plan(self._instance)
        self._buffers = ruin_recreate.new_buffers(self._plan)

    @property
    def cost(self) -> float:
        """The best plan's cost at the last run's prices, with its penalties."""
        return float(self._best.cost[TOTAL])

    def run(self, prices: Floats, budget: Budget) -> Visits:
        """Anneal, apply the weighted search, and anneal again, at these prices by station and pod.

        With several waves, the answer gives each order its batch rather than its station.
        """
        instance, plan, best = self._instance, self._plan, self._best
        self._reprice(prices)
        near_pod_kj = float(np.quantile(instance.prices.min(axis=0), _NEAR_POD_QUANTILE))
        max_steps = _STEPS_PER_ORDER_SQUARED * len(plan.batch_of) ** 2
        max_tries = max_steps // _STEPS_PER_TRY
        self._anneal(0.0, _MIN_TRIES)
        self._cool(near_pod_kj * _START_TEMPERATURE, budget.share(_ANNEALING_SHARE), max_tries)

        budget = budget.rest(_ANNEALING_SHARE)
        copy_plan(plan, best)
        memory = new_memory(plan)
        for _, steps in capped_steps(budget.share(1 - _ANNEALING_SHARE), max_steps):
            weighted_local_search(instance, plan, best, memory, steps, self._rng)

        copy_plan(plan, best)
        self._cool(near_pod_kj * _POLISH_TEMPERATURE, budget.rest(1 - _ANNEALING_SHARE), max_tries)
        stations = np.full(len(self._problem.location_of), NONE, np.int32)
        stations[self._pods] = best.station_of[0]
        return Visits(best.batch_of.copy(), stations)

    def _reprice(self, prices: Floats) -> None:
        """Take on new prices, and go back to the best plan at its new cost."""
        instance, best = self._instance, self._best
        instance.prices[:] = prices[:, self._pods]
        waves, pods = np.nonzero(best.station_of != NONE)
        visits_kj = instance.prices[best.station_of[waves, pods], pods].sum()
        best.cost[:] += visits_kj - best.cost[VISITS]
        copy_plan(self._plan, best)

    def _cool(self, start_temperature: float, budget: Budget, max_tries: int) -> None:
        for progress, tries in capped_steps(budget, max_tries):
            self._anneal(start_temperature * _COOLING**progress, tries)

    def _anneal(self, temperature: float, tries: int) -> None:
        plans = self._plan, self._trial, self._best
        ruin_recreate.anneal(self._instance, *plans, self._buffers, temperature, tries, self._rng)


def least_fetching(problem: Problem, control: SearchControl) -> list[Visits]:
    """Return every run's answer to the sequential method's first stage, which ignores parking."""

    def work(worker: int) -> list[Visits]:
        search = Search(problem, new_rng(control.seed, worker))
        budgets = successive_budgets(control.budget, _RUN_SHARES)
        return [search.run(problem.fetch_kj(), budget) for budget in budgets]

    return list(chain(*in_parallel(work, control.workers)))


def least_energy(problem: Problem, control: SearchControl) -> Outcome:
    """Minimise the energy of fetching and parking together.

    Each run prices the visits with their parking, searches, parks exactly, and corrects the prices.
    """
    nearest_kj = problem.energies.park.min(axis=1)

    def work(worker: int) -> list[Outcome]:
        rng = new_rng(control.seed, worker)
        search = Search(problem, rng)
        marginal_kj = _guess_marginal_parking_kj(problem)
        found = []
        for budget in successive_budgets(control.budget, _RUN_SHARES):
            visits = search.run(problem.visit_prices_kj(marginal_kj), budget)
            found.append(problem.park_best(visits))
            dearest_kj = problem.marginal_parking_kj(min(found, key=problem.objective))
            discount = _MAX_MARGINAL_DISCOUNT * uniform(rng)
            marginal_kj = dearest_kj - discount * (dearest_kj - nearest_kj)
        return found

    return min(chain(*in_parallel(work, control.workers)), key=problem.objective)


def first_wave(problem: Problem, size: int, control: SearchControl) -> Indices:
    """Choose `size` orders of a backlog for the next wave.

    All the orders are planned into waves, so that the first takes none that the others need more.
    """
    full_waves, remainder = divmod(len(problem.orders), size)
    wave_sizes = [size] * full_waves
    if remainder:
        wave_sizes.append(remainder)
    prices = problem.visit_prices_kj(_guess_marginal_parking_kj(problem))

    def work(worker: int) -> tuple[float, Indices]:
        search = Search(problem, new_rng(control.seed, worker), wave_sizes)
        batch_of = search.run(prices, control.budget).orders
        return search.cost, batch_of

    _, batch_of = min(in_parallel(work, control.workers), key=lambda found: found[0])
    # Urgent orders rank before the first wave, and those without a batch after the last.
    ranks = np.where(batch_of == NONE, len(wave_sizes), batch_of // len(problem.max_orders))
    ranks[: problem.urgent] = -1
    return np.sort(ranks.argsort(kind="stable")[:size]).astype(np.int32)


def _guess_marginal_parking_kj(problem: Problem) -> Floats:
    """Guess each station's dearest parking, if its pods took the nearest locations now free."""
    no_visits = Visits(np.zeros(0, np.int32), np.full(len(problem.location_of), NONE, np.int32))
    free = problem.free_locations(no_visits)
    costs = np.sort(problem.energies.park[:, free] if len(free) else problem.energies.park)
    stations, locations = costs.shape
    pods_per_station = len(problem.orders) // (_ORDERS_PER_POD * stations)
    marginal: Floats = costs[:, min(pods_per_station, locations // 2)]
    return marginal


def _new_instance(
    problem: Problem, skus: list[int], pods: list[int], wave_sizes: Sequence[int]
) -> Instance:
    """Encode the problem with only these SKUs and pods. Without sizes, it is a single wave."""
    sku_number = {sku: n for n, sku in enumerate(skus)}
    pod_number = {pod: n for n, pod in enumerate(pods)}
    pods_of_sku = [[pod_number[pod] for pod in problem.holders[sku]] for sku in skus]
    skus_of_pod: list[list[int]] = [[] for _ in pods]
    for sku, holders in enumerate(pods_of_sku):
        for pod in holders:
            skus_of_pod[pod].append(sku)
    return Instance(
        skus_of_order=_lists([[sku_number[sku] for sku in order] for order in problem.orders]),
        skus_of_pod=_lists(skus_of_pod),
        pods_of_sku=_lists(pods_of_sku),
        prices=np.zeros((len(problem.max_orders), len(pods))),
        max_orders=problem.max_orders,
        wave_sizes=np.array(wave_sizes or [len(problem.orders)], np.int32),
        urgent=problem.urgent,
        max_imbalance=problem.max_imbalance,
        penalty=_PENALTY_FACTOR * float(np.max(problem.energies)),
    )


def _lists(lists: Sequence[Sequence[int]]) -> Lists:
    first = np.cumsum([0, *map(len, lists)]).astype(np.int32)
    return Lists(first, np.fromiter(chain(*lists), np.int32))
