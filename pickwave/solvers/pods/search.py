"""Searches: at given prices, with parking priced in, and over a backlog."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, Rng, new_rng, uniform
from pickwave.solvers.control import SearchControl, in_turn, steps
from pickwave.solvers.pods import rebuild, weighted_search
from pickwave.solvers.pods.plan import Lists, Plan, Wave, copy_plan
from pickwave.solvers.pods.problem import Outcome, Problem, Visits

_COOLING_SHARE = 0.07
_HOT, _REHEAT, _COLD = 0.6, 0.05, 0.1  # shares of a near pod's price; the last, of the first heat
_TRIES_PER_ORDER_SQUARED, _LEAST_TRIES = 60, 20
_RUNS = 0.08, 0.6, 0.35, 0.5, 1.0  # each one's share of the budget that is left


class Search:
    """The wave, with only the SKUs that are ordered and the pods that hold one."""

    def __init__(self, problem: Problem, rng: Rng, sizes: Sequence[int] = ()) -> None:
        skus = sorted(set(chain(*problem.orders)))
        self._pods = sorted({pod for sku in skus for pod in problem.holders[sku]})
        sku_of, pod_of = ({old: new for new, old in enumerate(some)} for some in (skus, self._pods))
        holders = [[pod_of[pod] for pod in problem.holders[sku]] for sku in skus]
        contents: list[list[int]] = [[] for _ in self._pods]
        for sku, pods in enumerate(holders):
            for pod in pods:
                contents[pod].append(sku)
        self._problem, self._rng, orders = problem, rng, len(problem.orders)
        self._wave = Wave(
            _lists([[sku_of[sku] for sku in order] for order in problem.orders]),
            _lists(contents),
            _lists(holders),
            np.zeros((len(problem.max_orders), len(contents))),
            problem.max_orders,
            np.array(sizes or [orders], np.int32),
            problem.urgent,
            problem.max_imbalance,
            100 * float(np.max(problem.energies)),
        )
        self._plan, self._trial, self._best = (self._new_plan(len(skus)) for _ in range(3))
        counts = np.zeros(orders, np.int32), np.zeros(len(contents), np.int32)
        self._scratch = rebuild.Scratch(*counts, np.ones(12), np.ones(len(self._plan.orders)))

    @property
    def cost(self) -> float:
        return float(self._best.cost[1])

    def run(self, prices: Floats, budget: Budget) -> Visits:
        """Rebuild, squeeze and polish the last answer. With several waves, orders get posts."""
        wave, plan, best = self._wave, self._plan, self._best
        wave.prices[:] = prices[:, self._pods]
        copy_plan(plan, best)
        waves, pods = np.nonzero(plan.station_of != NONE)
        plan.cost[:] += wave.prices[plan.station_of[waves, pods], pods].sum() - plan.cost[0]
        copy_plan(best, plan)
        parts = wave, plan, self._trial, best, self._scratch
        scale = float(np.quantile(wave.prices.min(axis=0), 0.2))
        rebuild.anneal(*parts, 0.0, _LEAST_TRIES, self._rng)
        most = _TRIES_PER_ORDER_SQUARED * len(plan.post_of) ** 2
        self._cool(scale * _HOT, budget.share(_COOLING_SHARE), most // 10)
        budget = budget.rest(_COOLING_SHARE)
        copy_plan(plan, best)
        memory = weighted_search.new_memory(wave, plan)
        for _, tries in steps(budget.share(1 - _COOLING_SHARE), most):
            weighted_search.weighted_local_search(wave, plan, best, memory, tries, self._rng)
        copy_plan(plan, best)
        self._cool(scale * _REHEAT, budget.rest(1 - _COOLING_SHARE), most // 10)
        stations = np.full(len(self._problem.location_of), NONE, np.int32)
        stations[self._pods] = best.station_of[0]
        return Visits(best.post_of.copy(), stations)

    def _cool(self, heat: float, budget: Budget, most: int) -> None:
        parts = self._wave, self._plan, self._trial, self._best, self._scratch
        for progress, tries in steps(budget, most):
            rebuild.anneal(*parts, heat * _COLD**progress, tries, self._rng)

    def _new_plan(self, skus: int) -> Plan:
        waves, orders = len(self._wave.sizes), len(self._problem.orders)
        posts = waves * len(self._wave.max_orders)
        shapes = (
            (orders,),
            (waves, len(self._pods)),
            *[(posts, skus)] * 2,
            (posts,),
            (posts,),
            (waves,),
        )
        ends = np.cumsum([np.prod(shape) for shape in shapes])
        cells = np.zeros(ends[-1], np.int32)
        cells[: ends[1]] = NONE
        views = (
            part.reshape(s) for part, s in zip(np.split(cells, ends[:-1]), shapes, strict=True)
        )
        return Plan._make([cells, *views, np.array([0, FAR])])


def least_fetching(problem: Problem, effort: SearchControl) -> list[Visits]:
    """Answers to the sequential method's first stage, which knows nothing of parking."""

    def work(worker: int) -> list[Visits]:
        search = Search(problem, new_rng(effort.seed, worker))
        return [search.run(problem.fetch_kj(), part) for part in in_turn(effort.budget, _RUNS)]

    return list(chain(*in_parallel(work, effort.workers)))


def least_energy(problem: Problem, effort: SearchControl) -> Outcome:
    """Price each visit with its parking, search, park exactly, and correct the prices."""

    def work(worker: int) -> list[Outcome]:
        rng, found = new_rng(effort.seed, worker), []
        search, margins = Search(problem, rng), _first_margins(problem)
        for part in in_turn(effort.budget, _RUNS):
            visits = search.run(problem.prices_kj(margins), part)
            found.append(problem.park_best(visits))
            # The dearest parking overstates what one more costs, by an amount that varies.
            nearest = problem.energies.park.min(axis=1)
            dearest = problem.margins_kj(min(found, key=problem.merit))
            margins = dearest - 0.3 * uniform(rng) * (dearest - nearest)
        return found

    return min(chain(*in_parallel(work, effort.workers)), key=problem.merit)


def first_wave(problem: Problem, size: int, effort: SearchControl) -> Indices:
    """Deal all the orders into waves, so that the first takes none that the others need more."""
    whole, rest = divmod(len(problem.orders), size)
    sizes, stations = [size] * whole + [rest] * bool(rest), len(problem.max_orders)
    prices = problem.prices_kj(_first_margins(problem))

    def work(worker: int) -> tuple[float, Indices]:
        search = Search(problem, new_rng(effort.seed, worker), sizes)
        posts = search.run(prices, effort.budget).orders
        return search.cost, posts

    _, posts = min(in_parallel(work, effort.workers), key=lambda found: found[0])
    waves = np.where(posts == NONE, len(sizes), posts // stations)
    waves[: problem.urgent] = NONE
    return np.sort(waves.argsort(kind="stable")[:size]).astype(np.int32)


def _first_margins(problem: Problem) -> Floats:
    """As if each station parked a pod for every other order, in locations that are free now."""
    nobody = Visits(np.zeros(0, np.int32), np.full(len(problem.location_of), NONE, np.int32))
    free = problem.free(nobody)
    costs = np.sort(problem.energies.park[:, free] if len(free) else problem.energies.park)
    margins: Floats = costs[:, min(len(problem.orders) // (2 * len(costs)), costs.shape[1] // 2)]
    return margins


def _lists(lists: Sequence[Sequence[int]]) -> Lists:
    first = np.cumsum([0, *map(len, lists)]).astype(np.int32)
    return Lists(first, np.fromiter(chain(*lists), np.int32))
