"""Items at sites: what an assignment costs, and the kernels that price and make a move.

The forms differ only in their objective, and in the room that sites have. A *move* sends an item
to a site, and `other`, unless that is NONE, from there to the item's old site.
"""

from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices, Integers, inlined, kernel, wide

# The objectives: the sum of flow times distance over all pairs of items, the largest such product,
# and the sum over all quadruples.
SUM, BOTTLENECK, BIQUADRATIC = range(3)
MAX_ROOM = 2**56  # sums of sizes up to this cannot overflow
FORBIDDEN = 2**60  # a size that no site has room for


class Problem(NamedTuple):
    """An assignment problem as the kernels see it. Arrays that its form does not use are empty."""

    objective: int
    flows: Floats
    distances: Floats
    flows_in: Floats
    """The transpose of `flows`; empty if one product covers both directions."""
    distances_in: Floats
    """The transpose of `distances`, likewise."""
    swap_flows: Floats
    """The flow between two items, in both directions."""
    swap_distances: Floats
    """By two sites. Times `swap_flows`, it is what `State.prices` leaves out of a swap's cost."""
    linear: Floats
    """The cost of an item at a site, apart from its flows."""
    sizes: Integers
    """The room that an item takes, by item, site and dimension (such as volume or weight)."""
    room: Integers
    """The capacity, by site and dimension."""
    flows4: Floats
    distances4: Floats
    """With `flows4`, the four-dimensional tables of the biquadratic form."""


class State(NamedTuple):
    """An assignment under search."""

    site_of: Indices
    free: Integers
    """The room that is left, by site and dimension."""
    prices: Floats
    """For a sum: what each item would cost at each site, if all others stayed."""
    worst_pair: Indices
    """For a bottleneck: the two items that set it."""
    total: Floats
    """The cost, as an array of one number."""


def new_problem(
    objective: int,
    flows: Floats,
    distances: Floats,
    linear: Floats,
    sizes: Integers,
    room: Integers,
) -> Problem:
    """Copy the tables into a problem. For BIQUADRATIC, flows and distances have four axes."""
    flows, distances, linear = (np.array(a, float, order="C") for a in (flows, distances, linear))
    unused, unused4 = np.zeros((0, 0)), np.zeros((0, 0, 0, 0))
    problem = Problem(
        objective=objective,
        flows=unused,
        distances=unused,
        flows_in=unused,
        distances_in=unused,
        swap_flows=unused,
        swap_distances=unused,
        linear=linear,
        sizes=np.array(sizes, np.int64, order="C"),
        room=np.array(room, np.int64, order="C"),
        flows4=unused4,
        distances4=unused4,
    )
    if objective == BIQUADRATIC:
        return problem._replace(flows4=flows, distances4=distances)
    if objective == BOTTLENECK:
        return problem._replace(flows=flows, distances=distances)

    # An item's flow to itself depends on its own site only, so it is a linear cost.
    linear += np.outer(flows.diagonal(), distances.diagonal())
    np.fill_diagonal(flows, 0)
    # If either table is symmetric, the two directions add up to a single product.
    if (distances == distances.T).all():
        swap_flows = flows = flows + flows.T
    elif (flows == flows.T).all():
        swap_flows, distances = flows, distances + distances.T
    else:
        swap_flows = flows + flows.T
        problem = problem._replace(flows_in=flows.T.copy(), distances_in=distances.T.copy())
    within = distances.diagonal()
    swap_distances = np.ascontiguousarray(distances + distances.T - within - within[:, None])
    return problem._replace(
        flows=flows, distances=distances, swap_flows=swap_flows, swap_distances=swap_distances
    )


def new_state(problem: Problem) -> State:
    """Return a state in which no item has a site."""
    return State(
        site_of=np.full(len(problem.linear), NONE, np.int32),
        free=problem.room.copy(),
        prices=problem.linear.copy(),
        worst_pair=np.zeros(2, np.int32),
        total=np.zeros(1),
    )


@inlined
def fits(problem: Problem, state: State, item: int, site: int, leaving: int) -> bool:
    """Return whether the site has room for the item, once `leaving`, unless NONE, is out."""
    for dimension in range(state.free.shape[1]):
        freed = 0 if leaving == NONE else problem.sizes[leaving, site, dimension]
        if problem.sizes[item, site, dimension] > state.free[site, dimension] + freed:
            return False
    return True


@inlined
def is_feasible(problem: Problem, state: State, item: int, site: int, other: int) -> bool:
    """Return whether there is room for a move at both its sites."""
    if not fits(problem, state, item, site, other):
        return False
    return other == NONE or fits(problem, state, other, state.site_of[item], item)


@kernel
def place(problem: Problem, state: State, item: int, site: int) -> None:
    """Put an item at a site, and update the room but not the cost. Either site may be NONE."""
    old = state.site_of[item]
    for dimension in range(state.free.shape[1]):
        if old != NONE:
            state.free[old, dimension] += problem.sizes[item, old, dimension]
        if site != NONE:
            state.free[site, dimension] -= problem.sizes[item, site, dimension]
    state.site_of[item] = site


@kernel
def _add_to_prices(
    prices: Floats, flows: Floats, distances: Floats, item: int, other: int, old: int, new: int
) -> None:
    """Add a move's effect in one direction: the outer product of two differences of rows."""
    from_new, from_old = distances[new], distances[old]
    for i in range(len(flows)):
        flow = flows[item, i] - (0.0 if other == NONE else flows[other, i])
        row = prices[i]
        if flow != 0:
            for k in range(len(row)):
                row[k] += flow * (from_new[k] - (0.0 if old == NONE else from_old[k]))


@inlined
def _update_prices(
    problem: Problem, state: State, item: int, other: int, old: int, new: int
) -> None:
    """Update `prices` for a move from `old`, which is NONE for an item's first site, to `new`."""
    _add_to_prices(state.prices, problem.flows, problem.distances, item, other, old, new)
    if len(problem.flows_in):
        _add_to_prices(state.prices, problem.flows_in, problem.distances_in, item, other, old, new)


@kernel
def _bottleneck(problem: Problem, site_of: Indices, worst_pair: Indices) -> float:
    """Return the largest flow times distance. Its items go to `worst_pair`, if not empty."""
    largest = -1.0
    for i in range(len(site_of)):
        for j in range(len(site_of)):
            cost = problem.flows[i, j] * problem.distances[site_of[i], site_of[j]]
            if cost > largest:
                largest = cost
                if len(worst_pair):
                    worst_pair[0], worst_pair[1] = i, j
    return largest


@kernel
def _biquadratic_terms(problem: Problem, site_of: Indices, one: int, other: int) -> float:
    """Sum the biquadratic terms that involve either item; all of them, if `one` is NONE."""
    count = len(site_of)
    total = 0.0
    for i in range(count):
        for j in range(count):
            for k in range(count):
                flows = problem.flows4[i, j, k]
                distances = problem.distances4[site_of[i], site_of[j], site_of[k]]
                if one in (wide(NONE), i, j, k) or other in (i, j, k):
                    for last in range(count):
                        total += flows[last] * distances[site_of[last]]
                else:
                    total += flows[one] * distances[site_of[one]]
                    if other != NONE:
                        total += flows[other] * distances[site_of[other]]
    return total


@kernel
def evaluate(problem: Problem, state: State) -> None:
    """Compute the cost of the assignment from scratch, and its `prices` or `worst_pair`."""
    site_of = state.site_of
    total = 0.0
    if problem.objective == SUM:
        for item in range(len(site_of)):
            for site in range(len(problem.room)):
                state.prices[item, site] = problem.linear[item, site]
        for item in range(len(site_of)):
            _update_prices(problem, state, item, wide(NONE), wide(NONE), wide(site_of[item]))
        for item in range(len(site_of)):  # the prices count each pair twice, and linear costs once
            total += (state.prices[item, site_of[item]] + problem.linear[item, site_of[item]]) / 2
    elif problem.objective == BOTTLENECK:
        total = _bottleneck(problem, site_of, state.worst_pair)
    else:
        total = _biquadratic_terms(problem, site_of, wide(NONE), wide(NONE))
    state.total[0] = total


@kernel
def delta_by_trial(problem: Problem, state: State, item: int, site: int, other: int) -> float:
    """Return what a move adds to a bottleneck or a biquadratic cost, by making and undoing it."""
    site_of, worst = state.site_of, state.worst_pair
    old = site_of[item]
    if problem.objective == BOTTLENECK:
        before = state.total[0]
    else:
        before = _biquadratic_terms(problem, site_of, item, other)
    site_of[item] = site
    if other != NONE:
        site_of[other] = old
    if problem.objective == BIQUADRATIC:
        after = _biquadratic_terms(problem, site_of, item, other)
    elif worst[0] == item or worst[1] == item or worst[0] == other or worst[1] == other:
        after = _bottleneck(problem, site_of, worst[:0])
    else:
        # The worst pair stays, so the cost can only rise, and only through the moved items.
        flows, distances = problem.flows, problem.distances
        after = before
        for moved in item, other:
            if moved != NONE:
                for i in range(len(site_of)):
                    after = max(after, flows[moved, i] * distances[site_of[moved], site_of[i]])
                    after = max(after, flows[i, moved] * distances[site_of[i], site_of[moved]])
    site_of[item] = old
    if other != NONE:
        site_of[other] = site
    return float(after - before)


@kernel
def make_move(
    problem: Problem, state: State, item: int, site: int, other: int, delta: float
) -> None:
    """Make a move that adds `delta` to the cost, and keep the whole state up to date."""
    old = wide(state.site_of[item])
    place(problem, state, item, site)
    if other != NONE:
        place(problem, state, other, old)
    state.total[0] += delta
    if problem.objective == SUM:
        _update_prices(problem, state, item, other, old, site)
    elif problem.objective == BOTTLENECK:
        state.total[0] = _bottleneck(problem, state.site_of, state.worst_pair)
