"""General variable neighbourhood search (Silva 2022), with rounds walked by a routing policy.

A *block* is one bin, the bins at one stop, or the bins of one aisle. Each of these three
neighbourhoods swaps the contents of two blocks of equal size.
"""

from collections import defaultdict
from itertools import chain
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices, Matrix, inlined, kernel, wide
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing.policies import POLICIES, SHORTEST, Walker, new_walker, policy_length
from pickwave.solvers.routing.tours import descend, insert, insert_all
from pickwave.solvers.slotting.costs.layout import ANY_COST, Layout
from pickwave.solvers.slotting.model.problem import Outcome, Problem

# A shake makes one random swap more after each failure, up to this many, and then one again.
_MAX_SHAKE_SWAPS = 5
# The search ends after this many such cycles without a gain.
_MAX_IDLE_CYCLES = 20
# A smaller gain is rounding.
_MIN_GAIN_M = 1e-4
# The kernel scans about this many bins before the budget is looked at again.
_BINS_PER_SCAN = 100


class _Log(NamedTuple):
    """Round `r` has `items[first[r] : first[r + 1]]`; `visits` lists each item's rounds."""

    distances: Matrix
    first: Indices
    items: Indices
    first_visit: Indices
    visits: Indices
    weights: Floats
    lengths: Floats
    """The length of each round's tour."""
    stops: Indices
    """Each item's stop in the layout that `lengths` is for."""
    is_priced: Indices
    """Marks the rounds that the change at hand has routed already; otherwise 0."""
    tour: Indices
    """A buffer in which one round is routed."""
    walker: Walker
    policy: int


def gvns(problem: Problem, control: SearchControl) -> Outcome:
    """Shake and descend in turn, and return the best layout that was seen."""
    search = _Search(problem, control)
    search.descend()
    best, best_cost = search.layout.outcome(), search.cost
    failures = 0
    while failures < _MAX_IDLE_CYCLES * _MAX_SHAKE_SWAPS and not search.is_spent():
        search.shake(1 + failures % _MAX_SHAKE_SWAPS)
        search.descend()
        if search.cost < best_cost - _MIN_GAIN_M:
            best, best_cost = search.layout.outcome(), search.cost
            failures = 0
        else:
            failures += 1
    return best


class _Search:
    """The layout keeps the rules and prices the moves; the log prices the walking."""

    def __init__(self, problem: Problem, control: SearchControl) -> None:
        self.layout = Layout(problem, with_tours=False)
        self._control = control
        self._random = control.random()
        self._movable = problem.movable()
        self._log = _new_log(problem)
        self._tries_made = 0
        rules = problem.rules
        bins = np.flatnonzero(rules.is_open).astype(np.int32)
        bins = bins[np.lexsort((bins, problem.round_trips_m()[bins]))]
        # A neighbourhood has a table for each size of block, with a row of bins for each block.
        self._neighbourhoods = [
            [bins[:, None]],
            _blocks(rules.stop_of, bins),
            _blocks(rules.aisle, bins),
        ]

    @property
    def cost(self) -> float:
        return self.layout.cost + float(self._log.weights @ self._log.lengths)

    def is_spent(self) -> bool:
        return self._control.budget.is_spent(self._tries_made)

    def shake(self, swaps: int) -> None:
        """Swap random pairs of items, whatever that costs."""
        for _ in range(swaps):
            bins = self.layout.occupancy.bin_of[self._random.choice(self._movable, 2)]
            self._swap(bins[:1], bins[1:], at_any_cost=True)

    def descend(self) -> None:
        """Scan the neighbourhoods in a random order, and go back to the first after each gain."""
        order = self._random.permutation(len(self._neighbourhoods))
        at = 0
        while at < len(order):
            gained = [self._scan(blocks) for blocks in self._neighbourhoods[order[at]]]
            at = 0 if any(gained) else at + 1

    def _swap(self, bins: Indices, others: Indices, *, at_any_cost: bool = False) -> bool:
        """Swap two blocks if the rules allow it and it gains, and return whether they were."""
        items, new_bins = self.layout.swap_of(bins, others)
        moved = np.array(items, np.int32)
        stops = self.layout.rules.stop_of[new_bins]
        if at_any_cost:
            allowance = ANY_COST
        else:
            allowance = -_reroute(self._log, moved, stops, False) - _MIN_GAIN_M
        if bins[0] == others[0] or not self.layout.attempt(items, new_bins, allowance):
            return False
        _reroute(self._log, moved, stops, True)
        return True

    def _scan(self, blocks: Indices) -> bool:
        """Try each block that holds something picked against all others, by first improvement.

        Returns whether the descent should go on: something gained, and budget is left.
        """
        rules, item_at = self.layout.rules, self.layout.occupancy.item_at
        block_size = blocks.shape[1]
        blocks_per_scan = max(1, _BINS_PER_SCAN // block_size)
        buffer = np.zeros((2, 2 * block_size), np.int32)
        has_gained = False
        for n in self._random.permutation(len(blocks)):
            block = blocks[n]
            items = item_at[block]
            if not rules.picks[items[items != NONE]].any():
                continue
            at = 0
            while at < len(blocks):
                if self.is_spent():
                    return False
                self._control.report(0)
                others = blocks[at : at + blocks_per_scan]
                found = _first_promising(
                    self._log, rules.stop_of, rules.home, item_at, block, others, buffer
                )
                if found < len(others) and self._swap(block, others[found]):
                    has_gained = True
                scanned = min(found + 1, len(others))
                at += scanned
                self._tries_made += scanned
        return has_gained


def _new_log(problem: Problem) -> _Log:
    """Return the problem's rounds, routed in today's layout."""
    rules, rounds = problem.rules, problem.rounds
    sizes = list(map(len, rounds))
    largest = max(sizes, default=0)
    items = np.fromiter(chain.from_iterable(rounds), np.int32)
    by_item = items.argsort(kind="stable")
    grid = problem.matrix.grid
    if problem.policy == "shortest":
        # The walker is not used, but the kernels need one on any floor.
        grid = Grid(np.zeros(1), np.zeros(2), np.zeros(2), np.zeros(2))
    log = _Log(
        distances=problem.matrix.distances,
        first=np.cumsum([0, *sizes]).astype(np.int32),
        items=items,
        first_visit=items[by_item].searchsorted(np.arange(len(rules.home) + 1)).astype(np.int32),
        visits=np.repeat(np.arange(len(rounds), dtype=np.int32), sizes)[by_item],
        weights=problem.weights,
        lengths=np.zeros(len(rounds)),
        stops=rules.stop_of[rules.home],
        is_priced=np.zeros(len(rounds), np.int32),
        tour=np.zeros(largest + 2, np.int32),
        walker=new_walker(grid, problem.policy, largest),
        policy=POLICIES.index(problem.policy),
    )
    _reroute(log, np.arange(len(rules.home), dtype=np.int32), log.stops.copy(), True)
    return log


def _blocks(labels: Indices, bins: Indices) -> list[Indices]:
    """Group the bins by label, and return a table of the groups of each size above 1."""
    bins_of = defaultdict(list)
    for bin_ in bins[labels[bins] != NONE].tolist():
        bins_of[labels[bin_]].append(bin_)
    tables = defaultdict(list)
    for block in bins_of.values():
        tables[len(block)].append(block)
    return [np.array(table, np.int32) for size, table in tables.items() if size > 1]


@inlined
def _route_round(log: _Log, r: int) -> float:
    """Route a round afresh by the policy, and return its length."""
    items = log.items[log.first[r] : log.first[r + 1]]
    if log.policy == SHORTEST:
        tour = log.tour[: len(items) + 2]
        tour[0], tour[1] = START, END
        for k in range(len(items)):
            tour[k + 2] = log.stops[items[k]]
        insert_all(log.distances, tour)
        return descend(log.distances, tour, len(tour))
    stops, x, y = log.walker.stops, log.walker.grid.x, log.walker.grid.y
    for size in range(len(items)):  # a policy wants its stops sorted by x and then y
        stop, at = log.stops[items[size]], size
        while at and (x[stops[at - 1]], y[stops[at - 1]]) > (x[stop], y[stop]):
            at -= 1
        insert(stops, size, stop, at)
    return policy_length(log.walker, log.policy, len(items))


@kernel
def _reroute(log: _Log, items: Indices, stops: Indices, keep: bool) -> float:
    """Return what putting the items at these stops adds to the walking; with `keep`, do it.

    With `keep`, `stops` holds the items' old stops afterwards. Without it, nothing changes.
    """
    for k in range(len(items)):
        log.stops[items[k]], stops[k] = stops[k], log.stops[items[k]]
    delta = 0.0
    for item in items:
        for r in log.visits[log.first_visit[item] : log.first_visit[item + 1]]:
            if not log.is_priced[r]:
                log.is_priced[r] = 1
                length = _route_round(log, wide(r))
                delta += log.weights[r] * (length - log.lengths[r])
                if keep:
                    log.lengths[r] = length
    for k in range(len(items)):
        item = items[k]
        for v in range(log.first_visit[item], log.first_visit[item + 1]):
            log.is_priced[log.visits[v]] = 0
        if not keep:
            log.stops[item], stops[k] = stops[k], log.stops[item]
    return delta


@kernel
def _first_promising(
    log: _Log,
    stop_of: Indices,
    home: Indices,
    item_at: Indices,
    block: Indices,
    others: Indices,
    buffer: Indices,
) -> int:
    """Return the first of `others` whose swap with `block` shortens the walking or undoes a move.

    If there is none, the answer is their number.
    """
    items, stops = buffer[0], buffer[1]
    keep = bool(np.bool_(False))  # for a literal False, Numba would compile `_reroute` again
    for n in range(len(others)):
        count = 0
        for k in range(len(block)):
            for here, there in (block[k], others[n, k]), (others[n, k], block[k]):
                if item_at[here] != NONE and here != there:
                    if home[item_at[here]] == there:
                        return n
                    items[count], stops[count] = item_at[here], stop_of[there]
                    count += 1
        if _reroute(log, items[:count], stops[:count], keep) < -_MIN_GAIN_M:
            return n
    return len(others)
