"""The annealing kernel: moves into empty bins, swaps, chains, and whole runs of a family."""

import math
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import NONE, Indices, Rng, below, inlined, kernel, uniform, wide
from pickwave.solvers.slotting.costs.layout import Terms, attempt
from pickwave.solvers.slotting.costs.mover import Mover
from pickwave.solvers.slotting.costs.tours import MOST_CHANGED, Rounds
from pickwave.solvers.slotting.model.occupancy import Change, Places, Rules
from pickwave.solvers.slotting.model.problem import Problem

_NEAR_STOPS = 64
_DRAWS_PER_ITEM = 4


class Draws(NamedTuple):
    """Where trials come from. The open bins of place `p` are `bins[first[p] : first[p + 1]]`."""

    items: Indices
    """Those that may move, the often picked many times over."""
    near: Indices
    """For each stop, the nearest places: stops that have an open bin."""
    first: Indices
    bins: Indices


def new_draws(problem: Problem, bias: float) -> Draws:
    """An item is drawn in proportion to its picks to the power `bias`."""
    rules, movable = problem.rules, problem.movable()
    odds = rules.picks[movable] ** bias
    times = np.ceil(_DRAWS_PER_ITEM * odds / (odds.mean() or 1)).astype(int) + (not odds.any())
    bins = np.flatnonzero(rules.is_open).astype(np.int32)
    bins = bins[rules.stop_of[bins].argsort(kind="stable")]
    stops, first = np.unique(rules.stop_of[bins], return_index=True)
    count, near = min(_NEAR_STOPS, len(stops)), []
    for row in range(0, len(problem.matrix.distances), 500):
        metres = problem.matrix.distances[row : row + 500, stops]
        metres = metres + problem.matrix.reverse()[row : row + 500, stops]
        nearest = metres.argpartition(count - 1)[:, :count]
        ranks = np.take_along_axis(metres, nearest, 1).argsort(kind="stable")
        near.append(np.take_along_axis(nearest, ranks, 1))
    return Draws(
        np.repeat(movable, times),
        np.concatenate(near).astype(np.int32),
        np.append(first, len(bins)).astype(np.int32),
        bins,
    )


@inlined
def _target(draws: Draws, rules: Rules, rounds: Rounds, item: int, here: int, rng: Rng) -> int:
    """The item's home, any bin, or one near it, near its home, or near one of its rounds."""
    kind, home = below(rng, 16), rules.home[item]
    visits = rounds.first_visit[item + 1] - rounds.first_visit[item]
    if kind < 2 and here != home:
        return wide(home)
    if kind == 2:
        return wide(draws.bins[below(rng, len(draws.bins))])
    stop = rules.stop_of[here if kind < 6 else home]
    if kind > 8 and visits:
        r = rounds.visits[rounds.first_visit[item] + below(rng, visits)]
        stop = rounds.tours[rounds.first[r] + below(rng, rounds.first[r + 1] - rounds.first[r])]
    place = draws.near[stop, below(rng, 1 + below(rng, draws.near.shape[1]))]
    first = draws.first[place]
    return wide(draws.bins[first + below(rng, draws.first[place + 1] - first)])


@inlined
def _undo_trip(rules: Rules, places: Places, first: int, change: Change) -> int:
    item, count = first, 0
    while item != NONE and (count == 0 or item != first):
        change.items[count], change.bins[count] = item, rules.home[item]
        item, count = wide(rules.owner[places.bin_of[item]]), count + 1
    return count


@inlined
def _trade_run(
    rules: Rules, places: Places, item: int, there: int, side: int, change: Change
) -> int:
    """An item and its family to one side of it trade places with as many bins from `there`."""
    here = began = wide(places.bin_of[item])
    met, count = there, 0
    while rules.family[places.item_at[here]] == rules.family[item] and count < MOST_CHANGED - 1:
        if there in (NONE, began) or here == met or not rules.is_open[here]:
            break
        change.items[count], change.bins[count] = places.item_at[here], there
        count += 1
        if places.item_at[there] != NONE:
            change.items[count], change.bins[count] = places.item_at[there], here
            count += 1
        here, there = wide(rules.beside[here, side]), wide(rules.beside[there, side])
    return count


@kernel
def anneal(
    rules: Rules,
    places: Places,
    rounds: Rounds,
    mover: Mover,
    terms: Terms,
    change: Change,
    draws: Draws,
    temperature: float,
    tries: int,
    rng: Rng,
) -> None:
    for _ in range(tries):
        item, kind = wide(draws.items[below(rng, len(draws.items))]), below(rng, 64)
        if kind % 4 == 1 and places.item_at[rules.home[item]] != NONE:
            item = wide(places.item_at[rules.home[item]])  # what has taken its place
        here, count = wide(places.bin_of[item]), wide(0)
        if kind == 0:
            count = _undo_trip(rules, places, wide(mover.trip_of[item]), change)
        else:
            # Each displaced item goes where the first was, or now and then displaces a third.
            at = here
            for link in range(2 if kind > 44 else 1):
                there = _target(draws, rules, rounds, item, at, rng)
                if there in (here, at):
                    break
                if link == 0 and kind < 30 and rules.family[item] != NONE:
                    count, item = _trade_run(rules, places, item, there, kind % 2, change), NONE
                    break
                change.items[count], change.bins[count] = item, there
                item, at, count = wide(places.item_at[there]), there, count + 1
                if item == NONE:
                    break
            if count and item != NONE:
                change.items[count], change.bins[count] = item, here
                count += 1
        if count:
            allowance = -temperature * math.log(uniform(rng))
            attempt(rules, places, rounds, mover, terms, change, count, allowance)
