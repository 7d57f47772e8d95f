"""Items at sites: what an assignment costs, and the kernels that price and make a change.

The forms differ only in their cost, and in the room that sites have.
"""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices, Integers, inlined, kernel, wide

SUM, BOTTLENECK, BIQUADRATIC = range(3)
FORBIDDEN = 2**60  # a size that no site has room for
MOST_ROOM = 2**56


class Problem(NamedTuple):
    cost: int
    flows: Floats
    distances: Floats
    flows_in: Floats
    distances_in: Floats
    """With `flows_in`, the transpose; both are empty if one product does for both ways."""
    mutual: Floats
    apart: Floats
    """With `mutual`, by items and by sites: their product is what a swap's prices leave out."""
    linear: Floats
    """By item and site."""
    sizes: Integers
    """By item, site and kind of room."""
    room: Integers
    flows4: Floats
    distances4: Floats


class State(NamedTuple):
    site_of: Indices
    free: Integers
    prices: Floats
    """For a sum: what each item would cost at each site, if all others stayed."""
    worst: Indices
    """For a bottleneck: the two items that set it."""
    total: Floats


def new_problem(
    cost: int, flows: Floats, distances: Floats, linear: Floats, sizes: Integers, room: Integers
) -> Problem:
    """For BIQUADRATIC, flows and distances have four axes."""
    none2, none4 = np.zeros((0, 0)), np.zeros((0, 0, 0, 0))
    flows, distances, linear = (np.array(a, float, order="C") for a in (flows, distances, linear))
    limits = np.array(sizes, np.int64, order="C"), np.array(room, np.int64, order="C")
    if cost == BIQUADRATIC:
        return Problem(
            cost, none2, none2, none2, none2, none2, none2, linear, *limits, flows, distances
        )
    inwards = none2, none2
    if cost == SUM:
        linear += np.outer(flows.diagonal(), distances.diagonal())
        np.fill_diagonal(flows, 0)
        if (distances == distances.T).all():
            flows = flows + flows.T
        elif (flows == flows.T).all():
            distances = distances + distances.T
        else:
            inwards = flows.T.copy(), distances.T.copy()
    mutual, within = flows + flows.T * bool(len(inwards[0])), distances.diagonal()
    apart = np.ascontiguousarray(distances + distances.T - within - within[:, None])
    return Problem(cost, flows, distances, *inwards, mutual, apart, linear, *limits, none4, none4)


def new_state(problem: Problem) -> State:
    sites, worst = np.zeros(len(problem.linear), np.int32), np.zeros(2, np.int32)
    return State(sites, problem.room.copy(), problem.linear.copy(), worst, np.zeros(1))


@inlined
def fits(p: Problem, s: State, item: int, site: int, leaving: int) -> bool:
    """Whether the site has room for the item, once `leaving`, if any, is out."""
    for kind in range(s.free.shape[1]):
        freed = 0 if leaving == NONE else p.sizes[leaving, site, kind]
        if p.sizes[item, site, kind] > s.free[site, kind] + freed:
            return False
    return True


@inlined
def allows(p: Problem, s: State, item: int, site: int, other: int) -> bool:
    """A *change* sends an item to a site, and `other`, if any, from there to the item's site."""
    if not fits(p, s, item, site, other):
        return False
    return other == NONE or fits(p, s, other, s.site_of[item], item)


@kernel
def put(p: Problem, s: State, item: int, site: int) -> None:
    """Only the sites and their room change. Either site may be NONE."""
    for kind in range(s.free.shape[1]):
        if s.site_of[item] != NONE:
            s.free[s.site_of[item], kind] += p.sizes[item, s.site_of[item], kind]
        if site != NONE:
            s.free[site, kind] -= p.sizes[item, site, kind]
    s.site_of[item] = site


@kernel
def _spread(
    prices: Floats, flows: Floats, distances: Floats, item: int, other: int, old: int, new: int
) -> None:
    """Mend the prices for a change: the outer product of two differences."""
    there, here = distances[new], distances[old]
    for i in range(len(flows)):
        flow, row = flows[item, i] - (0.0 if other == NONE else flows[other, i]), prices[i]
        if flow != 0:
            for k in range(len(row)):
                row[k] += flow * (there[k] - (0.0 if old == NONE else here[k]))


@inlined
def _reprice(p: Problem, s: State, item: int, other: int, old: int, new: int) -> None:
    _spread(s.prices, p.flows, p.distances, item, other, old, new)
    if len(p.flows_in):
        _spread(s.prices, p.flows_in, p.distances_in, item, other, old, new)


@kernel
def _peak(p: Problem, at: Indices, worst: Indices) -> float:
    """The bottleneck. Its items go to `worst`, if that has room for them."""
    peak = -1.0
    for i in range(len(at)):
        for j in range(len(at)):
            if p.flows[i, j] * p.distances[at[i], at[j]] > peak:
                peak = p.flows[i, j] * p.distances[at[i], at[j]]
                if len(worst):
                    worst[0], worst[1] = i, j
    return peak


@kernel
def _fourfold(p: Problem, at: Indices, one: int, other: int) -> float:
    """The biquadratic terms that hold either item; all of them, if `one` is NONE."""
    total, count = 0.0, len(at)
    for i in range(count):
        for j in range(count):
            for k in range(count):
                flows, distances = p.flows4[i, j, k], p.distances4[at[i], at[j], at[k]]
                if one in (wide(NONE), i, j, k) or other in (i, j, k):
                    for last in range(count):
                        total += flows[last] * distances[at[last]]
                else:
                    total += flows[one] * distances[at[one]]
                    total += 0.0 if other == NONE else flows[other] * distances[at[other]]
    return total


@kernel
def price_all(p: Problem, s: State) -> None:
    at, total = s.site_of, 0.0
    if p.cost == SUM:
        for item in range(len(at)):
            for site in range(len(p.room)):
                s.prices[item, site] = p.linear[item, site]
        for item in range(len(at)):
            _reprice(p, s, item, wide(NONE), wide(NONE), wide(at[item]))
        for item in range(len(at)):
            total += (s.prices[item, at[item]] + p.linear[item, at[item]]) / 2
    elif p.cost == BOTTLENECK:
        total = _peak(p, at, s.worst)
    else:
        total = _fourfold(p, at, wide(NONE), wide(NONE))
    s.total[0] = total


@kernel
def tried_delta(p: Problem, s: State, item: int, site: int, other: int) -> float:
    """What a change adds to a bottleneck or a biquadratic cost, by making it and taking it back."""
    at, old = s.site_of, s.site_of[item]
    before = s.total[0] if p.cost == BOTTLENECK else _fourfold(p, at, item, other)
    at[item] = site
    if other != NONE:
        at[other] = old
    if p.cost == BIQUADRATIC:
        after = _fourfold(p, at, item, other)
    elif s.worst[0] == item or s.worst[1] == item or s.worst[0] == other or s.worst[1] == other:
        after = _peak(p, at, s.worst[:0])
    else:
        after = before
        for moved in item, other:
            for i in range(len(at) if moved != NONE else 0):
                after = max(after, p.flows[moved, i] * p.distances[at[moved], at[i]])
                after = max(after, p.flows[i, moved] * p.distances[at[i], at[moved]])
    at[item] = old
    if other != NONE:
        at[other] = site
    return float(after - before)


@kernel
def make(p: Problem, s: State, item: int, site: int, other: int, delta: float) -> None:
    old = wide(s.site_of[item])
    put(p, s, item, site)
    if other != NONE:
        put(p, s, other, old)
    s.total[0] += delta
    if p.cost == SUM:
        _reprice(p, s, item, other, old, site)
    elif p.cost == BOTTLENECK:
        s.total[0] = _peak(p, s.site_of, s.worst)
