"""Iterated 3-opt with neighbour lists and don't-look bits, correct on asymmetric distances.

Leg `i` joins `tour[i]` and `tour[i + 1]`. The tour's two ends never move. A stop is active while
a move around it may still gain, and the descent looks only at active stops.
"""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import (
    Flags,
    Floats,
    Indices,
    Rng,
    below,
    copy_into,
    inlined,
    kernel,
    uniform,
)
from pickwave.solvers.routing.tours import reverse, swap_segments

# A new leg leads to one of this many nearest stops. A descent's time grows with the square.
_NEIGHBOURS = 6
# Half of the kicks move segments of at most this many stops, which keeps them local on a long tour.
_LONGEST_KICK = 40
# A smaller gain may be rounding, on which the descent could go round in circles.
_LEAST_GAIN_M = 1e-7

# The entries of `Search.lengths`.
_ACCEPTED = 0
BEST = 1


class Search(NamedTuple):
    """The state of the search for one tour."""

    metres: Floats
    lower_bounds: Floats
    """The shorter direction of each pair of stops, for choosing which moves to evaluate."""
    neighbours: Indices
    """For each stop, the nearest others, from the nearest on."""
    tour: Indices
    position: Indices
    """Each stop's index in `tour`."""
    reversal_costs: Floats
    """How much longer the tour up to each index is when it is walked backwards."""
    active: Indices
    """A stack of the active stops. Its last entry is its height."""
    is_active: Flags
    accepted: Indices
    """The tour that the search returns to when a kick fails."""
    best: Indices
    lengths: Floats
    """The lengths of the accepted tour and of the best."""


def start_search(metres: Floats) -> Search:
    """Return a search that has descended from the tour that visits the rows of `metres` in turn."""
    size = len(metres)
    lower_bounds = np.minimum(metres, metres.T)
    np.fill_diagonal(lower_bounds, np.inf)
    nearest_first = lower_bounds.argsort(axis=1, kind="stable")
    in_turn = np.arange(size, dtype=np.int32)
    search = Search(
        metres=metres,
        lower_bounds=lower_bounds,
        neighbours=nearest_first[:, : min(_NEIGHBOURS, size - 1)].astype(np.int32, order="C"),
        tour=in_turn,
        position=in_turn.copy(),
        reversal_costs=np.zeros(size),
        active=np.arange(size + 1, dtype=np.int32),  # every stop, and then their number
        is_active=np.ones(size, np.bool_),
        accepted=in_turn.copy(),
        best=in_turn.copy(),
        lengths=np.zeros(2),
    )
    _first_descent(search)
    return search


@inlined
def _activate(search: Search, leg: int) -> None:
    """Make both stops of the leg active."""
    for stop in (search.tour[leg], search.tour[leg + 1]):
        if not search.is_active[stop]:
            search.is_active[stop] = True
            search.active[search.active[-1]] = stop
            search.active[-1] += 1


@kernel
def _reindex(search: Search, first: int) -> None:
    """Update `position` and `reversal_costs` after the tour has changed beyond index `first`."""
    metres, tour = search.metres, search.tour
    for i in range(first + 1, len(tour)):
        search.position[tour[i]] = i
        a, b = tour[i - 1], tour[i]
        search.reversal_costs[i] = search.reversal_costs[i - 1] + metres[b, a] - metres[a, b]


@inlined
def _try_two_opt(search: Search, i: int, j: int) -> float:
    """Reverse the segment between two legs if that shortens the tour. Return the gain, or 0."""
    metres, tour = search.metres, search.tour
    p, q = min(i, j), max(i, j)
    a, b, c, d = tour[p], tour[p + 1], tour[q], tour[q + 1]
    reversal = search.reversal_costs[q] - search.reversal_costs[p + 1]
    gain: float = metres[a, b] + metres[c, d] - metres[a, c] - metres[b, d] - reversal
    if gain <= _LEAST_GAIN_M:
        return 0.0
    _activate(search, p)
    _activate(search, q)
    reverse(tour, p + 1, q)
    _reindex(search, p)
    return gain


@inlined
def _try_three_opt(search: Search, i: int, j: int, k: int) -> float:
    """Replace three legs in the best way, if that shortens the tour. Return the gain, or 0.

    Cutting the legs a-b, c-d and e-f frees the segments b..c and d..e. Four ways of joining them
    again change all three legs: swap the segments, with neither or one of them reversed, or
    reverse both where they are.
    """
    metres, tour = search.metres, search.tour
    p, r = min(i, j, k), max(i, j, k)
    q = i + j + k - p - r
    a, b, c, d, e, f = tour[p], tour[p + 1], tour[q], tour[q + 1], tour[r], tour[r + 1]
    first_reversal = search.reversal_costs[q] - search.reversal_costs[p + 1]
    second_reversal = search.reversal_costs[r] - search.reversal_costs[q + 1]
    swapped = metres[a, d] + metres[e, b] + metres[c, f]
    first_reversed = metres[a, d] + metres[e, c] + metres[b, f] + first_reversal
    second_reversed = metres[a, e] + metres[d, b] + metres[c, f] + second_reversal
    both_reversed = metres[a, c] + metres[b, e] + metres[d, f] + first_reversal + second_reversal
    least = min(swapped, first_reversed, second_reversed, both_reversed)
    gain: float = metres[a, b] + metres[c, d] + metres[e, f] - least
    if gain <= _LEAST_GAIN_M:
        return 0.0
    for leg in (p, q, r):
        _activate(search, leg)
    if least == swapped:
        reverses_first, reverses_second = False, False
    elif least == first_reversed:
        reverses_first, reverses_second = True, False
    elif least == second_reversed:
        reverses_first, reverses_second = False, True
    else:
        reverses_first, reverses_second = True, True
    if reverses_first:
        reverse(tour, p + 1, q)
    if reverses_second:
        reverse(tour, q + 1, r)
    if not (reverses_first and reverses_second):
        swap_segments(tour, p + 1, q + 1, r + 1)
    _reindex(search, p)
    return gain


@inlined
def _improve_at(search: Search, stop: int, i: int) -> float:
    """Make the first gaining move that replaces leg `i` by a shorter one from `stop`.

    Return the gain, or 0. A second and a third leg are tried only while the legs removed so far
    outweigh those added (the gain criterion of Lin and Kernighan 1973).
    """
    metres, bounds, tour, position = (
        search.metres,
        search.lower_bounds,
        search.tour,
        search.position,
    )
    last_leg = len(tour) - 2
    for second in search.neighbours[stop]:
        partial_gain = metres[tour[i], tour[i + 1]] - bounds[stop, second]
        if partial_gain <= _LEAST_GAIN_M:
            break
        # Try the legs on both sides of `second`, and below, of `third`.
        for j in range(max(position[second] - 1, 0), min(position[second], last_leg) + 1):
            if j == i:
                continue
            gain = _try_two_opt(search, i, j)
            if gain:
                return gain
            other_end = tour[j] + tour[j + 1] - second
            for third in search.neighbours[other_end]:
                next_gain = partial_gain + metres[tour[j], tour[j + 1]] - bounds[other_end, third]
                if next_gain <= _LEAST_GAIN_M:
                    break
                for k in range(max(position[third] - 1, 0), min(position[third], last_leg) + 1):
                    if k != i and k != j:
                        gain = _try_three_opt(search, i, j, k)
                        if gain:
                            return gain
    return 0.0


@kernel
def _descend(search: Search) -> float:
    """Make gaining moves until no stop is active, and return the total gain."""
    total = 0.0
    while search.active[-1]:
        search.active[-1] -= 1
        stop = search.active[search.active[-1]]
        search.is_active[stop] = False
        at = search.position[stop]
        for leg in range(max(at - 1, 0), min(at, len(search.tour) - 2) + 1):
            gain = _improve_at(search, stop, leg)
            if gain:
                total += gain
                break
    return total


@kernel
def _first_descent(search: Search) -> None:
    _reindex(search, 0)
    length = 0.0
    for i in range(len(search.tour) - 1):
        length += search.metres[i, i + 1]
    search.lengths[:] = length - _descend(search)
    copy_into(search.accepted, search.tour, len(search.tour))
    copy_into(search.best, search.tour, len(search.tour))


@kernel
def kick(search: Search, kicks: int, temperature: float, rng: Rng) -> None:
    """Perturb the tour and descend, `kicks` times. Accept each result by the Metropolis rule.

    A kick is a double bridge: three adjacent segments are put in the opposite order, which no
    single 3-opt move undoes.
    """
    metres, tour = search.metres, search.tour
    size = len(tour)
    for _ in range(kicks):
        longest = (size - 2) // 3
        if below(rng, 2):
            longest = min(_LONGEST_KICK, longest)
        # The three segments have these sizes, and follow leg `p`.
        first = 1 + below(rng, longest)
        second = 1 + below(rng, longest)
        third = 1 + below(rng, longest)
        p = below(rng, size - 1 - first - second - third)
        end = p + first + second + third

        length = search.lengths[_ACCEPTED]
        for leg in (p, p + first, p + first + second, end):
            length -= metres[tour[leg], tour[leg + 1]]
            _activate(search, leg)
        swap_segments(tour, p + 1, p + first + 1, end + 1)
        swap_segments(tour, p + 1, p + second + 1, p + second + third + 1)
        for leg in (p, p + third, p + third + second, end):
            length += metres[tour[leg], tour[leg + 1]]
        _reindex(search, p)
        length -= _descend(search)

        if length < search.lengths[BEST] - _LEAST_GAIN_M:
            search.lengths[BEST] = length
            copy_into(search.best, tour, size)
        if length <= search.lengths[_ACCEPTED] + _LEAST_GAIN_M - temperature * np.log(uniform(rng)):
            search.lengths[_ACCEPTED] = length
            copy_into(search.accepted, tour, size)
        else:
            copy_into(tour, search.accepted, size)
            _reindex(search, 0)
