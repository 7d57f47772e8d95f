"""The annealing kernel: moves into empty bins, swaps, chains, and whole runs of a family."""

import math
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import NONE, Indices, Rng, below, inlined, kernel, uniform, wide
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.slotting.costs.layout import CostTerms, attempt
from pickwave.solvers.slotting.costs.mover import Mover
from pickwave.solvers.slotting.costs.tours import MAX_CHANGED, Tours
from pickwave.solvers.slotting.model.occupancy import Change, Occupancy, Rules
from pickwave.solvers.slotting.model.problem import Problem

# A bin counts as near a stop if it is at one of this many nearest stops. With more, trials reach
# further and are accepted less often.
_NEAR_STOPS = 64
# An average item is entered this often in the table that items are drawn from. More entries
# follow the odds more exactly, and take more memory.
_ENTRIES_PER_ITEM = 4
# The nearest stops are found for this many rows of the matrix at a time, to bound the memory.
_ROWS_AT_ONCE = 500

# A trial's kind is a number drawn below this. The kinds that no range below claims try a move
# into an empty bin, or a swap. Widening a range tries its change more often, and those less.
_MOVE_KINDS = 64
# This kind takes a whole trip back. It is rare, since most trips are there because they pay.
_UNDO_TRIP = 0
# Kinds below this, about half, move a family's run as one: a single item would often split it.
_MOVE_RUN_BELOW = 30
# Kinds from this on, about 3 in 10, let the displaced item displace a third.
_CHAIN_FROM = 45
# One kind in this many moves whatever is in the drawn item's home, so that a trip can be revised.
_OCCUPANT_EVERY = 4

# The kind of bin that an item tries is a number drawn below this.
_TARGET_KINDS = 16
# Kinds below this send an item that has moved back home, which saves the cost of its move.
_HOME_BELOW = 2
# This kind tries any open bin, so that every layout can be reached.
_ANYWHERE = 2
# Other kinds below this try a bin near the item's present one; those after, one near its home.
_NEAR_ITEM_BELOW = 6
# Kinds from this on, nearly half, try a bin near one of the item's tours, where it adds little.
_NEAR_TOUR_FROM = 9


class Candidates(NamedTuple):
    """The tables from which trials are drawn.

    Stops that have an open bin are numbered. Number `n` has `bins[first[n] : first[n + 1]]`.
    """

    items: Indices
    """The items that may move. One that is picked more often is entered more often."""
    near: Indices
    """For each stop, the numbers of the nearest stops that have an open bin, nearest first."""
    first: Indices
    bins: Indices


def new_candidates(problem: Problem, bias: float) -> Candidates:
    """Build tables that draw an item in proportion to its picks to the power `bias`."""
    rules, movable = problem.rules, problem.movable()
    odds = rules.picks[movable] ** bias
    if odds.any():
        entries = np.ceil(_ENTRIES_PER_ITEM * odds / (odds.mean() or 1)).astype(int)
    else:
        entries = np.ones(len(movable), int)
    bins = np.flatnonzero(rules.is_open).astype(np.int32)
    bins = bins[rules.stop_of[bins].argsort(kind="stable")]
    stops, first = np.unique(rules.stop_of[bins], return_index=True)
    return Candidates(
        items=np.repeat(movable, entries),
        near=_nearest(problem.matrix, stops),
        first=np.append(first, len(bins)).astype(np.int32),
        bins=bins,
    )


def _nearest(matrix: StopMatrix, stops: Indices) -> Indices:
    """Return, for each row of the matrix, the indices of the nearest `stops`, there and back."""
    count = min(_NEAR_STOPS, len(stops))
    parts = []
    for first in range(0, len(matrix.distances), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        metres = matrix.distances[rows, stops] + matrix.reverse()[rows, stops]
        nearest = metres.argpartition(count - 1)[:, :count]
        ranks = np.take_along_axis(metres, nearest, 1).argsort(kind="stable")
        parts.append(np.take_along_axis(nearest, ranks, 1))
    return np.concatenate(parts).astype(np.int32)


@inlined
def _draw_target(
    candidates: Candidates, rules: Rules, tours: Tours, item: int, here: int, rng: Rng
) -> int:
    """Draw a bin for an item that is in `here`: its home, any bin, or one near a likely stop."""
    kind = below(rng, _TARGET_KINDS)
    home = rules.home[item]
    visits = tours.first_visit[item + 1] - tours.first_visit[item]
    if kind < _HOME_BELOW and here != home:
        return wide(home)
    if kind == _ANYWHERE:
        return wide(candidates.bins[below(rng, len(candidates.bins))])
    stop = rules.stop_of[here if kind < _NEAR_ITEM_BELOW else home]
    if kind >= _NEAR_TOUR_FROM and visits:
        r = tours.visits[tours.first_visit[item] + below(rng, visits)]
        stop = tours.stops[tours.first[r] + below(rng, tours.first[r + 1] - tours.first[r])]
    # A draw below a random bound favours the nearest stops.
    near = candidates.near[stop, below(rng, 1 + below(rng, candidates.near.shape[1]))]
    first = candidates.first[near]
    return wide(candidates.bins[first + below(rng, candidates.first[near + 1] - first)])


@inlined
def _undo_trip(rules: Rules, occupancy: Occupancy, first: int, change: Change) -> int:
    """Write the change that sends all the items of a trip home, and return their number."""
    item, count = first, 0
    while item != NONE and (count == 0 or item != first):
        change.items[count], change.new_bins[count] = item, rules.home[item]
        count += 1
        item = wide(rules.home_item[occupancy.bin_of[item]])
    return count


@inlined
def _swap_run(
    rules: Rules, occupancy: Occupancy, item: int, there: int, side: int, change: Change
) -> int:
    """Write the change that swaps part of a family's run with as many bins from `there`.

    The part is the item and its family to one `side` of it. Returns the number of items that move.
    """
    item_at = occupancy.item_at
    here = first_here = wide(occupancy.bin_of[item])
    first_there = there
    count = 0
    while rules.family[item_at[here]] == rules.family[item] and count < MAX_CHANGED - 1:
        would_overlap = there == first_here or here == first_there
        if there == NONE or would_overlap or not rules.is_open[here]:
            break
        change.items[count], change.new_bins[count] = item_at[here], there
        count += 1
        if item_at[there] != NONE:
            change.items[count], change.new_bins[count] = item_at[there], here
            count += 1
        here = wide(rules.neighbours[here, side])
        there = wide(rules.neighbours[there, side])
    return count


@kernel
def anneal(
    rules: Rules,
    occupancy: Occupancy,
    tours: Tours,
    mover: Mover,
    terms: CostTerms,
    change: Change,
    candidates: Candidates,
    temperature: float,
    tries: int,
    rng: Rng,
) -> None:
    """Try random changes at one temperature, and accept them by the Metropolis rule.

    The rule's random threshold is drawn first, so that pricing can stop as soon as it is passed.
    """
    item_at = occupancy.item_at
    for _ in range(tries):
        item = wide(candidates.items[below(rng, len(candidates.items))])
        kind = below(rng, _MOVE_KINDS)
        if kind % _OCCUPANT_EVERY == 1 and item_at[rules.home[item]] != NONE:
            item = wide(item_at[rules.home[item]])
        count = wide(0)
        if kind == _UNDO_TRIP:
            count = _undo_trip(rules, occupancy, wide(mover.trip_of[item]), change)
        else:
            # `item` is the one in hand, which needs a bin, and `here` the bin that it came from.
            here = vacated = wide(occupancy.bin_of[item])
            for link in range(2 if kind >= _CHAIN_FROM else 1):
                there = _draw_target(candidates, rules, tours, item, here, rng)
                if there in (vacated, here):
                    break
                if link == 0 and kind < _MOVE_RUN_BELOW and rules.family[item] != NONE:
                    count = _swap_run(rules, occupancy, item, there, kind % 2, change)
                    item = NONE
                    break
                change.items[count], change.new_bins[count] = item, there
                count += 1
                item, here = wide(item_at[there]), there
                if item == NONE:
                    break
            if count and item != NONE:
                change.items[count], change.new_bins[count] = item, vacated
                count += 1
        if count:
            allowance = -temperature * math.log(uniform(rng))
            attempt(rules, occupancy, tours, mover, terms, change, count, allowance)
