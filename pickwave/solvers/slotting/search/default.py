"""The default slotting search: simulated annealing from today's layout.

A long log gets one run. A short one gets several, each followed by reheating the items of a round
or two at a time. The best result then takes over those parts of the others that improve it.
"""

import numpy as np

from pickwave.solvers.budget import Budget, in_parallel
from pickwave.solvers.compiled import FAR, Indices, Rng, below, new_rng, uniform
from pickwave.solvers.control import SearchControl, capped_steps
from pickwave.solvers.slotting.costs.layout import MOVES, Layout
from pickwave.solvers.slotting.costs.tours import MAX_CHANGED
from pickwave.solvers.slotting.model.problem import Outcome, Problem, trips_between
from pickwave.solvers.slotting.search.anneal import Candidates, anneal, new_candidates
from pickwave.solvers.slotting.search.cap_penalties import CapPenalties

# Temperatures are shares of the standard error of a typical item's walking.
# A run starts at this one. A hotter start explores more, and needs longer to converge.
_START_TEMPERATURE = 0.3
# A run cools geometrically to this one, at which little but noise is accepted.
_END_TEMPERATURE = 0.03
# In the last 1/20 of a run the temperature also falls to 0, so that it ends in a local optimum.
_QUENCH_RATE = 20
# This keeps the temperature above 0 when nothing is picked.
_MIN_SCALE_M = 1e-9

# Moving is this much cheaper at the start: a far cluster pays only once all of it has moved.
_DISCOUNT = 0.3
# The discount shrinks to nothing at this much progress, which leaves time to undo bad moves.
_DISCOUNT_ENDS = 0.6

# A run on a short log ends after this many tries for each item, as longer runs gain little.
_TRIES_PER_ITEM = 4000
# A run on a long log ends after this many, as more would mostly fit its noise.
_LONG_LOG_TRIES_PER_ITEM = 600
# A log of up to this many lines is short. In a longer one every item is in many rounds, and no
# few rounds can be improved apart from the others.
_MAX_SHORT_LOG_LINES = 5000
# A trip has at most this many items. Longer ones are slow to repair, and are approved as one.
_MAX_TRIP_SIZE = 40

# Items are drawn by their picks to this power, so that rarely picked ones are tried too.
DRAW_BIAS = 0.5
# Under a tight cap only often picked items are worth a move, so they are drawn more.
_TIGHT_CAP_DRAW_BIAS = 1.0
# A cap on moves is tight if it lets less than this share of the items move.
_TIGHT_CAP_SHARE = 0.25

# The restarts get this share of the budget, and the rest is for combining the threads' results.
_RESTARTS_SHARE = 0.99
# There are this many runs at most, however much time is left.
_MAX_RUNS = 40
# The search ends once this many runs have found the best cost again, which is then likely optimal.
_AGREEING_RUNS = 5
# Successive runs multiply the start temperature by these, since the best one varies by site.
_TEMPERATURE_FACTORS = 1, 2, 1.5, 3
# The first run may use this share of the budget, so that time is left to reheat.
_FIRST_RUN_SHARE = 0.6
# A later run may use this share of what is left.
_LATER_RUN_SHARE = 0.8
# Two runs whose costs differ by less than this share count as equal.
_SAME_COST = 1e-6

# Reheating starts at a random temperature in this range, either side of a run's own.
_REHEAT_TEMPERATURES = 0.15, 0.6
# It also has a random discount up to this, so that it tries both few moves and many.
_MAX_REHEAT_DISCOUNT = 0.7
# It is short, with this many tries for each item, because it is repeated many times.
_REHEAT_TRIES_PER_ITEM = 300
# It cools in these steps of progress.
_REHEAT_STEPS = 0, 0.2, 0.4, 0.6, 0.8, 1
# It takes the items of up to this many rounds. Two rounds can trade their bins.
_MAX_REHEAT_ROUNDS = 2
# It is given up after this many attempts in a row without a gain, for each round in the log.
_REHEAT_PATIENCE = 0.7
# A gain of less than this share of the cost is rounding.
_MIN_REHEAT_GAIN = 1e-7


def search(problem: Problem, control: SearchControl) -> Outcome:
    """Anneal on each thread and combine the results. The answer is never worse than today."""
    if not (problem.max_moves and problem.rules.is_open.any()):
        return problem.no_moves()
    has_few_moves = problem.max_moves < _TIGHT_CAP_SHARE * len(problem.movable())
    has_tight_cap = has_few_moves or problem.max_labour_m < FAR
    candidates = new_candidates(problem, _TIGHT_CAP_DRAW_BIAS if has_tight_cap else DRAW_BIAS)

    def work(worker: int) -> Annealer:
        rng = new_rng(control.seed, worker)
        annealer = Annealer(Layout(problem), candidates, rng, _MAX_TRIP_SIZE)
        own = control.for_worker(worker)
        if annealer.has_short_log:
            annealer.run_with_restarts(own.stage(0, 1, own.budget.share(_RESTARTS_SHARE)))
        else:
            annealer.run(own)
        return annealer

    best, *others = sorted(in_parallel(work, control.workers), key=lambda annealer: annealer.cost)
    for other in others:
        best.recombine(other.layout.occupancy.bin_of)
    if best.layout.cost < best.initial_cost:
        return best.layout.outcome()
    return problem.no_moves()


class Annealer:
    """One thread's annealing of one layout."""

    def __init__(
        self, layout: Layout, candidates: Candidates, rng: Rng, max_trip_size: int
    ) -> None:
        layout.terms = layout.terms._replace(max_trip_size=max_trip_size)
        self.layout = layout
        self.initial_cost = layout.cost
        self.has_short_log = 0 < len(layout.tours.visits) <= _MAX_SHORT_LOG_LINES
        self._candidates = candidates
        self._rng = rng
        self._tries_made = 0
        self._items = np.unique(candidates.items)
        self._scale_m = float(layout.std_error_m[self._items].mean()) + _MIN_SCALE_M

    @property
    def cost(self) -> float:
        """The cost if the mover sets out even for no moves, so that the first is as easy as any."""
        if self.layout.terms.totals[MOVES]:
            return self.layout.cost
        return self.layout.cost + self.layout.empty_path_cost

    def run(self, control: SearchControl, start_temperature: float = _START_TEMPERATURE) -> None:
        """Anneal all the items once. A result that is worse than the start is discarded."""
        penalties = CapPenalties(self.layout, self._scale_m)
        before, cost_before = self.layout.save(), self.cost
        per_item = _TRIES_PER_ITEM if self.has_short_log else _LONG_LOG_TRIES_PER_ITEM
        for progress, tries in capped_steps(control.budget, per_item * len(self._items)):
            control.report(progress)
            self._set_prices(progress, _DISCOUNT, *penalties.update(progress))
            self._anneal(self._candidates, start_temperature, progress, tries)
        if self.cost > cost_before:
            self.layout.restore(before)

    def run_with_restarts(self, control: SearchControl) -> None:
        """Search from today's layout again and again, and keep the best parts of each result."""
        layout, budget = self.layout, control.budget
        today = best = layout.save()
        best_cost, best_bins = self.cost, layout.rules.home
        agreeing = 0
        for number in range(_MAX_RUNS):
            left = Budget(budget.deadline, budget.iterations - self._tries_made)
            if left.is_spent() or agreeing >= _AGREEING_RUNS:
                break
            stage = control.stage(number / _MAX_RUNS, (number + 1) / _MAX_RUNS)
            share = _FIRST_RUN_SHARE if number == 0 else _LATER_RUN_SHARE
            factor = _TEMPERATURE_FACTORS[number % len(_TEMPERATURE_FACTORS)]
            layout.restore(today)
            self.run(stage.stage(0, 1, left.share(share)), _START_TEMPERATURE * factor)
            self._reheat(stage.stage(1, 1, Budget(budget.deadline, budget.iterations)))
            if abs(self.cost - best_cost) <= _SAME_COST * best_cost:
                agreeing += 1
            # The better of this result and the best so far takes over parts of the other.
            if self.cost > best_cost:
                other_bins = layout.occupancy.bin_of.copy()
                layout.restore(best)
            else:
                other_bins = best_bins
            self.recombine(other_bins)
            if self.cost < best_cost * (1 - _SAME_COST):
                agreeing = 0
            best, best_cost, best_bins = layout.save(), self.cost, layout.occupancy.bin_of.copy()

    def recombine(self, bin_of: Indices) -> None:
        """Make each cycle or chain of moves towards another layout, if it costs nothing more."""
        layout = self.layout
        layout.terms = layout.terms._replace(per_move=0.0, per_metre=layout.problem.move_weight)
        for trip in trips_between(layout.occupancy.bin_of, bin_of):
            if len(trip) <= MAX_CHANGED:
                layout.attempt(trip, bin_of[trip], allowance=0)

    def _reheat(self, control: SearchControl) -> None:
        """Anneal the items of a round or two again and again, and keep each result that gains."""
        layout = self.layout
        best, best_cost = layout.save(), self.cost
        patience = _REHEAT_PATIENCE * len(layout.problem.rounds)
        failures = 0
        while failures < patience and not control.budget.is_spent(self._tries_made):
            control.report(0)
            self._reheat_once()
            if self.cost < best_cost * (1 - _MIN_REHEAT_GAIN):
                best, best_cost = layout.save(), self.cost
                failures = 0
            else:
                layout.restore(best)
                failures += 1

    def _reheat_once(self) -> None:
        rng, rounds, visits = self._rng, self.layout.problem.rounds, self.layout.tours.visits
        count = 1 + below(rng, _MAX_REHEAT_ROUNDS)
        chosen = [rounds[visits[below(rng, len(visits))]] for _ in range(count)]
        items = np.intersect1d(np.concatenate(chosen), self._items).astype(np.int32)
        coolest, hottest = _REHEAT_TEMPERATURES
        temperature = coolest + (hottest - coolest) * uniform(rng)
        discount = _MAX_REHEAT_DISCOUNT * uniform(rng)
        if not len(items):
            return
        candidates = self._candidates._replace(items=items)
        tries_per_step = _REHEAT_TRIES_PER_ITEM * len(items) // len(_REHEAT_STEPS)
        for progress in _REHEAT_STEPS:
            self._set_prices(progress, discount)
            self._anneal(candidates, temperature, progress, tries_per_step)

    def _set_prices(
        self, progress: float, discount: float, per_move: float = 0.0, per_metre: float = 0.0
    ) -> None:
        """Price the mover's labour with what is left of the discount, plus these penalties."""
        layout = self.layout
        discount_left = discount * max(0, 1 - progress / _DISCOUNT_ENDS)
        per_metre += layout.problem.move_weight * (1 - discount_left)
        layout.terms = layout.terms._replace(per_move=per_move, per_metre=per_metre)

    def _anneal(
        self, candidates: Candidates, start_temperature: float, progress: float, tries: int
    ) -> None:
        """Make some tries at the temperature that the cooling schedule has at this progress."""
        temperature = start_temperature * (_END_TEMPERATURE / start_temperature) ** progress
        temperature *= min(1, _QUENCH_RATE * (1 - progress))
        arguments = self.layout.kernel_arguments()
        anneal(*arguments, candidates, temperature * self._scale_m, tries, self._rng)
        self._tries_made += tries
