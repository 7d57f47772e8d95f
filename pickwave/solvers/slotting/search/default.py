"""The default slotting search: anneal from today's layout, then reheat a few rounds at a time."""

import numpy as np

from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import FAR, Indices, Rng, below, new_rng, uniform
from pickwave.solvers.control import SearchControl, steps
from pickwave.solvers.slotting.costs.layout import LABOUR, MOVES, Arrangement
from pickwave.solvers.slotting.costs.tours import MOST_CHANGED
from pickwave.solvers.slotting.model.problem import Outcome, Problem, trips_between
from pickwave.solvers.slotting.search.anneal import Draws, anneal, new_draws

# Temperatures, as shares of the noise in a typical item's walking.
_HOT, _COLD = 0.3, 0.03
_REHEAT = 0.15, 0.6
# While it is hot, moving costs less: a far cluster pays only once all of it has gone.
_DISCOUNT, _REHEAT_DISCOUNT = 0.3, 0.7
_TRIES_PER_ITEM, _REHEAT_TRIES_PER_ITEM = 4000, 300  # longer runs gain little
_LONG_LOG_TRIES_PER_ITEM = 600  # more would mostly fit its noise
# In a longer log, every item is in many rounds, and no few rounds can be improved apart.
_MOST_LINES_TO_REHEAT = 5000
_FIRST_SHARE = 0.6
_PATIENCE = 0.7  # reheats without gain, for each round
_MOST_STARTS, _AGREEING_STARTS = 40, 5
_HEATS = 1, 2, 1.5, 3
_LONGEST_TRIP = 40


def search(problem: Problem, effort: SearchControl) -> Outcome:
    if not (problem.most_moves and problem.rules.is_open.any()):
        return Outcome(problem.rules.home, [])
    is_tight = problem.most_moves < len(problem.movable()) / 4 or problem.most_labour_m < FAR
    draws = new_draws(problem, 1.0 if is_tight else 0.5)

    def work(worker: int) -> Run:
        run = Run(Arrangement(problem), draws, new_rng(effort.seed, worker), _LONGEST_TRIP)
        if run.has_short_log:
            run.repeat(effort.for_worker(worker).stage(0, 1, effort.budget.share(0.99)))
        else:
            run.cool(effort.for_worker(worker))
        return run

    best, *others = sorted(in_parallel(work, effort.workers), key=lambda run: run.cost)
    for other in others:
        best.borrow(other.state.places.bin_of)
    is_better = best.state.cost < best.today
    return best.state.outcome() if is_better else Outcome(problem.rules.home, [])


class Run:
    """One thread's share of the search."""

    def __init__(self, state: Arrangement, draws: Draws, rng: Rng, longest_trip: int) -> None:
        state.terms = state.terms._replace(longest_trip=longest_trip)
        self.state, self.today = state, state.cost
        self._draws, self._rng, self._tried = draws, rng, 0
        self.has_short_log = 0 < len(state.rounds.visits) <= _MOST_LINES_TO_REHEAT
        self._items = np.unique(draws.items)
        self._scale = float(state.noise_m[self._items].mean()) + 1e-9

    @property
    def cost(self) -> float:
        """As if the mover always walked to the end, so that the first move is as easy as any."""
        return self.state.cost + (0 if self.state.terms.totals[MOVES] else self.state.set_up_m)

    def repeat(self, effort: SearchControl) -> None:
        """Search from today's layout again and again, and keep the best parts of each result."""
        state, budget, agreeing = self.state, effort.budget, 0
        today = best = state.save()
        least, layout = self.cost, state.rules.home
        for start in range(_MOST_STARTS):
            left = Budget(budget.deadline, budget.iterations - self._tried)
            if left.is_spent() or agreeing >= _AGREEING_STARTS:
                break
            stage = effort.stage(start / _MOST_STARTS, (start + 1) / _MOST_STARTS)
            state.restore(today)
            hot = _HOT * _HEATS[start % len(_HEATS)]
            self.cool(stage.stage(0, 1, left.share(_FIRST_SHARE if start == 0 else 0.8)), hot)
            self._reheat(stage.stage(1, 1, Budget(budget.deadline, budget.iterations)))
            agreeing += abs(self.cost - least) <= 1e-6 * least
            if self.cost > least:
                layout = state.places.bin_of.copy()
                state.restore(best)
            self.borrow(layout)
            if self.cost < least * (1 - 1e-6):
                agreeing = 0
            best, least, layout = state.save(), self.cost, state.places.bin_of.copy()

    def borrow(self, bin_of: Indices) -> None:
        """Take over each cycle or chain of differences from another layout that gains."""
        state = self.state
        state.terms = state.terms._replace(per_move=0.0, per_metre=state.problem.move_weight)
        for trip in trips_between(state.places.bin_of, bin_of):
            if len(trip) <= MOST_CHANGED:
                state.attempt(trip, bin_of[trip], 0)

    def cool(self, effort: SearchControl, hot: float = _HOT) -> None:
        """Anneal all items. The layout is kept only if it is better."""
        state, tolls = self.state, _Tolls(self.state, self._scale)
        before, cost = state.save(), self.cost
        per_item = _TRIES_PER_ITEM if self.has_short_log else _LONG_LOG_TRIES_PER_ITEM
        for progress, tries in steps(effort.budget, per_item * len(self._items)):
            effort.report(progress)
            self._anneal(self._draws, hot, _DISCOUNT, progress, tries, *tolls.at(progress))
        if self.cost > cost:
            state.restore(before)

    def _reheat(self, effort: SearchControl) -> None:
        """Again and again, anneal the items of a round or two, and keep what gains."""
        state, rng, rounds = self.state, self._rng, self.state.problem.rounds
        best, least, visits, idle = state.save(), self.cost, state.rounds.visits, 0
        while idle < _PATIENCE * len(rounds) and not effort.budget.is_spent(self._tried):
            effort.report(0)
            chosen = [rounds[visits[below(rng, len(visits))]] for _ in range(1 + below(rng, 2))]
            items = np.intersect1d(np.concatenate(chosen), self._items).astype(np.int32)
            draws, tries = self._draws._replace(items=items), _REHEAT_TRIES_PER_ITEM * len(items)
            hot = _REHEAT[0] + (_REHEAT[1] - _REHEAT[0]) * uniform(rng)
            discount = _REHEAT_DISCOUNT * uniform(rng)
            for progress in (0, 0.2, 0.4, 0.6, 0.8, 1) if tries else ():
                self._anneal(draws, hot, discount, progress, tries // 6)
            idle += 1
            if self.cost < least * (1 - 1e-7):
                best, least, idle = state.save(), self.cost, 0
            else:
                state.restore(best)

    def _anneal(
        self,
        draws: Draws,
        hot: float,
        discount: float,
        progress: float,
        tries: int,
        per_move: float = 0.0,
        per_metre: float = 0.0,
    ) -> None:
        state = self.state
        heat = hot * (_COLD / hot) ** progress * min(1, 20 * (1 - progress))
        per_metre += state.problem.move_weight * (1 - discount * max(0, 1 - progress / 0.6))
        state.terms = state.terms._replace(per_move=per_move, per_metre=per_metre)
        anneal(*state.parts(), draws, heat * self._scale, tries, self._rng)
        self._tried += tries


class _Tolls:
    """Prices on the night's caps, so that weak moves give way and leave room to try others."""

    def __init__(self, state: Arrangement, scale: float) -> None:
        terms = state.terms
        self._totals, self._progress = terms.totals, 0.0
        caps = np.array([terms.most_moves, terms.most_labour_m])
        self._full = caps - np.maximum(0.04 * caps, [1.5, 0])
        if terms.most_moves >= len(state.rules.home):
            self._full[0] = FAR
        self._units, self._levels = np.array([scale, 1.0]) / 50, np.zeros(2)

    def at(self, progress: float) -> list[float]:
        """On a move, and on a metre. At the end they fall, so that the night is filled."""
        is_full = (self._totals[[MOVES, LABOUR]] > self._full) & (progress < 0.9)
        step, self._progress = min(60 * (progress - self._progress), 0.5), progress
        self._levels = np.clip(self._levels + np.where(is_full, step, -step), 0, 12)
        return list((self._units * np.expm1(self._levels)).tolist())
