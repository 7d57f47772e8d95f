"""Iterated 3-opt with neighbour lists, correct on asymmetric distances.

Leg `i` joins `tour[i]` and `tour[i + 1]`. The tour's two ends never move.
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
from pickwave.solvers.routing.tours import exchange_runs, reverse

_NEIGHBOURS = 6
_LONGEST_KICK = 40
_GAIN = 1e-7


class Search(NamedTuple):
    metres: Floats
    either_way: Floats
    """The shorter direction of each pair: a bound for choosing which moves to price."""
    near: Indices
    tour: Indices
    place: Indices
    turning: Floats
    """What the tour up to each place gains in length when it is walked backwards."""
    awake: Indices
    """A stack of the stops around which a move may gain; its last entry is its height."""
    is_awake: Flags
    kept: Indices
    best: Indices
    lengths: Floats
    """Of the kept tour, and of the best."""


def begin(metres: Floats) -> Search:
    """`metres` has the start first and the end last, and its rows are the first tour."""
    size = len(metres)
    either_way = np.minimum(metres, metres.T)
    either_way.flat[:: size + 1] = np.inf
    near = either_way.argsort(axis=1, kind="stable")[:, : min(_NEIGHBOURS, size - 1)].astype(
        np.int32, order="C"
    )
    awake = np.arange(size + 1, dtype=np.int32)
    tour, place, kept, best = awake[None, :-1].repeat(4, axis=0)
    is_awake, turning, lengths = np.ones(size, np.bool_), np.zeros(size), np.zeros(2)
    search = Search(
        metres, either_way, near, tour, place, turning, awake, is_awake, kept, best, lengths
    )
    _first_descent(search)
    return search


@inlined
def _wake(search: Search, leg: int) -> None:
    for stop in (search.tour[leg], search.tour[leg + 1]):
        if not search.is_awake[stop]:
            search.is_awake[stop] = True
            search.awake[search.awake[-1]] = stop
            search.awake[-1] += 1


@kernel
def _reindex(search: Search, first: int) -> None:
    metres, tour = search.metres, search.tour
    for i in range(first + 1, len(tour)):
        search.place[tour[i]] = i
        a, b = tour[i - 1], tour[i]
        search.turning[i] = search.turning[i - 1] + metres[b, a] - metres[a, b]


@inlined
def _try_two(search: Search, i: int, j: int) -> float:
    p, q, metres, tour = min(i, j), max(i, j), search.metres, search.tour
    a, b, c, d = tour[p], tour[p + 1], tour[q], tour[q + 1]
    turning = search.turning[q] - search.turning[p + 1]
    gain: float = metres[a, b] + metres[c, d] - metres[a, c] - metres[b, d] - turning
    if gain <= _GAIN:
        return 0.0
    _wake(search, p)
    _wake(search, q)
    reverse(tour, p + 1, q)
    _reindex(search, p)
    return gain


@inlined
def _try_three(search: Search, i: int, j: int, k: int) -> float:
    """Cut three legs, and rejoin the two inner runs in the best way that changes all three."""
    p, r, metres, tour = min(i, j, k), max(i, j, k), search.metres, search.tour
    q = i + j + k - p - r
    a, b, c, d, e, f = tour[p], tour[p + 1], tour[q], tour[q + 1], tour[r], tour[r + 1]
    turn_first = search.turning[q] - search.turning[p + 1]
    turn_second = search.turning[r] - search.turning[q + 1]
    swapped = metres[a, d] + metres[e, b] + metres[c, f]
    first_turned = metres[a, d] + metres[e, c] + metres[b, f] + turn_first
    second_turned = metres[a, e] + metres[d, b] + metres[c, f] + turn_second
    both_in_place = metres[a, c] + metres[b, e] + metres[d, f] + turn_first + turn_second
    least = min(swapped, first_turned, second_turned, both_in_place)
    gain: float = metres[a, b] + metres[c, d] + metres[e, f] - least
    if gain <= _GAIN:
        return 0.0
    for leg in (p, q, r):
        _wake(search, leg)
    way = (
        0
        if least == swapped
        else 1
        if least == first_turned
        else 2
        if least == second_turned
        else 3
    )
    if way & 1:
        reverse(tour, p + 1, q)
    if way & 2:
        reverse(tour, q + 1, r)
    if way < 3:
        exchange_runs(tour, p + 1, q + 1, r + 1)
    _reindex(search, p)
    return gain


@inlined
def _improve_at(search: Search, stop: int, i: int) -> float:
    """Replace leg `i` by a shorter one from `stop`, and go on while the chain stays ahead."""
    metres, bound, tour, last = search.metres, search.either_way, search.tour, len(search.tour) - 2
    for second in search.near[stop]:
        ahead = metres[tour[i], tour[i + 1]] - bound[stop, second]
        if ahead <= _GAIN:
            break
        for j in range(max(search.place[second] - 1, 0), min(search.place[second], last) + 1):
            if j == i:
                continue
            gain = _try_two(search, i, j)
            if gain:
                return gain
            loose = tour[j] + tour[j + 1] - second
            for third in search.near[loose]:
                if ahead + metres[tour[j], tour[j + 1]] - bound[loose, third] <= _GAIN:
                    break
                for k in range(max(search.place[third] - 1, 0), min(search.place[third], last) + 1):
                    gain = _try_three(search, i, j, k) if k != i and k != j else 0.0
                    if gain:
                        return gain
    return 0.0


@kernel
def _descend(search: Search) -> float:
    total = 0.0
    while search.awake[-1]:
        search.awake[-1] -= 1
        stop = search.awake[search.awake[-1]]
        search.is_awake[stop] = False
        at = search.place[stop]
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
    copy_into(search.kept, search.tour, len(search.tour))
    copy_into(search.best, search.tour, len(search.tour))


@kernel
def kick(search: Search, kicks: int, tolerance_m: float, rng: Rng) -> None:
    """Put three adjacent runs in reverse order, descend, and keep what is not much longer."""
    metres, tour, size = search.metres, search.tour, len(search.tour)
    for _ in range(kicks):
        longest = min(_LONGEST_KICK, (size - 2) // 3) if below(rng, 2) else (size - 2) // 3
        one, two, three = 1 + below(rng, longest), 1 + below(rng, longest), 1 + below(rng, longest)
        p = below(rng, size - 1 - one - two - three)
        end, length = p + one + two + three, search.lengths[0]
        for leg in (p, p + one, p + one + two, end):
            length -= metres[tour[leg], tour[leg + 1]]
            _wake(search, leg)
        exchange_runs(tour, p + 1, p + one + 1, end + 1)
        exchange_runs(tour, p + 1, p + two + 1, p + two + three + 1)
        for leg in (p, p + three, p + three + two, end):
            length += metres[tour[leg], tour[leg + 1]]
        _reindex(search, p)
        length -= _descend(search)
        if length < search.lengths[1] - _GAIN:
            search.lengths[1] = length
            copy_into(search.best, tour, size)
        if length <= search.lengths[0] + _GAIN - tolerance_m * np.log(uniform(rng)):
            search.lengths[0] = length
            copy_into(search.kept, tour, size)
        else:
            copy_into(tour, search.kept, size)
            _reindex(search, 0)
