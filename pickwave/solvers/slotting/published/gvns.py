"""General variable neighbourhood search (Silva 2022), with rounds walked by a routing policy."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, Matrix, inlined, kernel, wide
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.base import Grid
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.routing.policies import POLICIES, SHORTEST, Walker, policy_length, walker
from pickwave.solvers.routing.tours import descend, insert, insert_all
from pickwave.solvers.slotting.costs.layout import Arrangement
from pickwave.solvers.slotting.model.problem import Outcome, Problem

_MOST_SHAKES, _IDLE_CYCLES = 5, 20
_GAIN = 1e-4  # metres; less is rounding
_SCANNED_AT_ONCE = 100


class _Log(NamedTuple):
    """Round `r` has `items[first[r] : first[r + 1]]`; `visits` lists each item's rounds."""

    distances: Matrix
    first: Indices
    items: Indices
    first_visit: Indices
    visits: Indices
    weights: Floats
    lengths: Floats
    stops: Indices
    """Each item's, as the lengths have it."""
    is_done: Indices
    tour: Indices
    walker: Walker
    policy: int


def gvns(problem: Problem, effort: SearchControl) -> Outcome:
    search = _Search(problem, effort)
    search.descend()
    best, least, idle, shakes = search.state.outcome(), search.cost, 0, 1
    while idle < _IDLE_CYCLES * _MOST_SHAKES and not effort.budget.is_spent(search.tried):
        for _ in range(shakes):
            bins = search.state.places.bin_of[search.random.choice(search.movable, 2)]
            search.trade(bins[:1], bins[1:], always=True)
        search.descend()
        if search.cost < least - _GAIN:
            best, least, idle, shakes = search.state.outcome(), search.cost, 0, 1
        else:
            idle, shakes = idle + 1, shakes % _MOST_SHAKES + 1
    return best


class _Search:
    def __init__(self, problem: Problem, effort: SearchControl) -> None:
        self.state, self._effort, self.tried = Arrangement(problem, walks=False), effort, 0
        self.movable, self.random = problem.movable(), effort.random()
        rules, rounds = problem.rules, problem.rounds
        sizes, items = list(map(len, rounds)), np.fromiter(chain.from_iterable(rounds), np.int32)
        by_item, most = items.argsort(kind="stable"), max(sizes, default=0)
        anywhere = Grid(np.zeros(1), np.zeros(2), np.zeros(2), np.zeros(2))
        grid = anywhere if problem.policy == "shortest" else problem.matrix.grid
        self._log = _Log(
            problem.matrix.distances,
            np.cumsum([0, *sizes]).astype(np.int32),
            items,
            items[by_item].searchsorted(np.arange(len(rules.home) + 1)).astype(np.int32),
            np.repeat(np.arange(len(rounds), dtype=np.int32), sizes)[by_item],
            problem.weights,
            np.zeros(len(rounds)),
            rules.stop_of[rules.home],
            np.zeros(len(rounds), np.int32),
            np.zeros(most + 2, np.int32),
            walker(grid, problem.policy, most),
            POLICIES.index(problem.policy),
        )
        _walk(self._log, np.arange(len(rules.home), dtype=np.int32), self._log.stops.copy(), True)
        bins = np.flatnonzero(rules.is_open).astype(np.int32)
        bins = bins[np.lexsort((bins, problem.round_trips_m()[bins]))]
        # Slots, rows and aisles: in each neighbourhood, any two blocks of one size may trade.
        self._neighbourhoods = [
            [bins[:, None]],
            *map(_blocks, (rules.stop_of, rules.aisle), [bins] * 2),
        ]

    @property
    def cost(self) -> float:
        return self.state.cost + float(self._log.weights @ self._log.lengths)

    def descend(self) -> None:
        order, at = self.random.permutation(3), 0
        while at < 3:
            gained = [self._scan(blocks) for blocks in self._neighbourhoods[order[at]]]
            at = 0 if any(gained) else at + 1

    def trade(self, bins: Indices, others: Indices, *, always: bool = False) -> bool:
        items, targets = self.state.exchange(bins, others)
        moved, stops = np.array(items, np.int32), self.state.rules.stop_of[targets]
        allowance = FAR / 2 if always else -_walk(self._log, moved, stops, False) - _GAIN
        if bins[0] == others[0] or not self.state.attempt(items, targets, allowance):
            return False
        _walk(self._log, moved, stops, True)
        return True

    def _scan(self, blocks: Indices) -> bool:
        """First improvement, from each block that holds something picked."""
        state, budget, gained = self.state, self._effort.budget, False
        rules, room = state.rules, np.zeros((2, 2 * blocks.shape[1]), np.int32)
        for one in self.random.permutation(len(blocks)):
            items = state.places.item_at[blocks[one]]
            at = 0 if rules.picks[items[items != NONE]].any() else len(blocks)
            while at < len(blocks):
                if budget.is_spent(self.tried):
                    return False
                self._effort.report(0)
                others = blocks[at : at + max(1, _SCANNED_AT_ONCE // blocks.shape[1])]
                found = _first_shorter(
                    self._log,
                    rules.stop_of,
                    rules.home,
                    state.places.item_at,
                    blocks[one],
                    others,
                    room,
                )
                gained |= found < len(others) and self.trade(blocks[one], others[found])
                step = min(found + 1, len(others))
                at, self.tried = at + step, self.tried + step
        return gained


def _blocks(labels: Indices, bins: Indices) -> Sequence[Indices]:
    """The bins of each label as a row, with a table for each size but 1."""
    rows, tables = defaultdict(list), defaultdict(list)
    for bin_ in bins[labels[bins] != NONE].tolist():
        rows[labels[bin_]].append(bin_)
    for row in rows.values():
        tables[len(row)].append(row)
    return [np.array(table, np.int32) for size, table in tables.items() if size > 1]


@inlined
def _length(log: _Log, r: int) -> float:
    items = log.items[log.first[r] : log.first[r + 1]]
    if log.policy == SHORTEST:
        tour = log.tour[: len(items) + 2]
        tour[0], tour[1] = START, END
        for k in range(len(items)):
            tour[k + 2] = log.stops[items[k]]
        insert_all(log.distances, tour)
        return descend(log.distances, tour, len(tour))
    stops, x, y = log.walker.stops, log.walker.grid.x, log.walker.grid.y
    for size in range(len(items)):
        stop, at = log.stops[items[size]], size
        while at and (x[stops[at - 1]], y[stops[at - 1]]) > (x[stop], y[stop]):
            at -= 1
        insert(stops, size, stop, at)
    return policy_length(log.walker, log.policy, len(items))


@kernel
def _walk(log: _Log, items: Indices, stops: Indices, keep: bool) -> float:
    """The change in walking with the items at these stops."""
    change = 0.0
    for is_pricing in True, False:
        for k in range(len(items) if is_pricing or not keep else 0):
            log.stops[items[k]], stops[k] = stops[k], log.stops[items[k]]
        for item in items:
            for r in log.visits[log.first_visit[item] : log.first_visit[item + 1]]:
                if is_pricing and not log.is_done[r]:
                    length = _length(log, wide(r))
                    change += log.weights[r] * (length - log.lengths[r])
                    log.lengths[r] = length if keep else log.lengths[r]
                log.is_done[r] = is_pricing
    return change


@kernel
def _first_shorter(
    log: _Log,
    stop_of: Indices,
    home: Indices,
    item_at: Indices,
    block: Indices,
    others: Indices,
    room: Indices,
) -> int:
    """The first of the other blocks with which a trade shortens the rounds, or undoes a move."""
    for n in range(len(others)):
        count, undoes = 0, False
        for k in range(len(block)):
            for here, there in (block[k], others[n, k]), (others[n, k], block[k]):
                if item_at[here] != NONE and here != there:
                    room[0, count], room[1, count] = item_at[here], stop_of[there]
                    count, undoes = count + 1, undoes or home[item_at[here]] == there
        if undoes or _walk(log, room[0, :count], room[1, :count], undoes) < -_GAIN:
            return n
    return len(others)
