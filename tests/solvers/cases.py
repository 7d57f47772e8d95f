"""Small random problems, and their answers by brute force."""

import functools
from itertools import combinations, pairwise, permutations

import numpy as np

from pickwave.domain.floor import AisleLayout
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import length_of
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.routing.policies import follow_policy
from pickwave.solvers.routing.route import route


def random_distances(rng, size, *, symmetric):
    """Return shortest paths over random legs, so that the triangle inequality holds."""
    legs = rng.integers(1, 50, (size, size)).astype(np.float32)
    if symmetric:
        legs = np.minimum(legs, legs.T)
    np.fill_diagonal(legs, 0)
    for k in range(size):
        legs = np.minimum(legs, legs[:, k, None] + legs[k])
    return legs


def random_aisles(seed, blocks, size, depots="junction"):
    """Return a stop matrix on irregular aisles, and its rows. Some stops lie on cross aisles.

    The depots are at one front `junction`, or along the `front` or `anywhere` on a cross aisle.
    """
    rng = np.random.default_rng(seed)
    spacing, lengths = rng.integers(1, 5, rng.integers(0, 7)), rng.integers(4, 15, blocks)
    xs, ys = np.cumsum([0, *spacing]).tolist(), np.cumsum([0, *lengths]).tolist()
    start = end = rng.choice(xs).item(), 0
    if depots != "junction":
        crossings = ys if depots == "anywhere" else [0]
        start, end = (
            (rng.integers(-1, xs[-1] + 2).item(), rng.choice(crossings).item()) for _ in range(2)
        )
        if seed % 3 == 0:
            end = start
    shape = {"aisle_spacing_m": spacing.tolist(), "block_length_m": lengths.tolist()}
    floor = AisleFloor(AisleLayout(aisles=len(xs), blocks=blocks, start=start, end=end, **shape))
    stops = [(float(rng.choice(xs)), rng.integers(0, 2 * ys[-1] + 1) / 2) for _ in range(size)]
    matrix = StopMatrix(floor, stops)
    return matrix, list(range(2, len(matrix.stops)))


def random_problem(seed, orders, stops, *, block=False, cart_types=None, policy="shortest"):
    """Return a batching problem in one block of aisles, or else on random distances."""
    rng = np.random.default_rng(seed)
    if block:
        matrix, _ = random_aisles(seed, 1, stops)
        distances, grid, positions = matrix.distances, matrix.grid, matrix.positions()
    else:
        distances, grid = random_distances(rng, stops + 2, symmetric=seed % 2), None
        positions = rng.uniform(0, 9, (stops + 2, 2))
    visits = [sorted(set(rng.integers(2, len(distances), 3).tolist())) for _ in range(orders)]
    loads = rng.integers(1, (2, 8, 8), (orders, 3))
    limits = rng.integers((1, 8, 8), (6, 25, 25), (cart_types or 1 + seed // 2 % 2, 3))
    return Problem(distances, distances.T.copy(), visits, loads, limits, grid, policy, positions)


def walk(distances, stops):
    """Return the length of the walk from the start through the stops in turn to the end."""
    return sum(float(distances[a, b]) for a, b in pairwise([0, *stops, 1]))


def shortest_walk(distances, stops):
    return min(walk(distances, ordering) for ordering in permutations(stops))


def fits(problem, orders):
    """Return whether the orders together fit some type of cart."""
    return (problem.loads[list(orders)].sum(0) <= problem.limits).all(axis=1).any()


def tour_length(problem, stops):
    """Return the length of the tour through the stops, under the problem's policy."""
    if problem.policy == "shortest":
        return walk(problem.distances, [stops[i] for i in route(problem.distances, stops)])
    return length_of(follow_policy(problem.grid, problem.policy, stops)[1])


def optimum(problem):
    """Return the length of the best plan, by trying every partition of the orders.

    Tours this small are routed exactly, which the routing tests check.
    """
    tour = functools.cache(lambda stops: tour_length(problem, list(stops)))

    @functools.cache
    def best(left):
        if not left:
            return 0
        carts = ((left[0], *more) for n in range(len(left)) for more in combinations(left[1:], n))
        return min(
            tour(frozenset(s for o in cart for s in problem.stops[o]))
            + best(tuple(o for o in left if o not in cart))
            for cart in carts
            if fits(problem, cart)
        )

    return best(tuple(range(len(problem.stops))))


def checked_length(problem, batches):
    """Assert that the plan is complete and feasible, and return its length."""
    assert sorted(o for batch in batches for o in batch.orders) == list(range(len(problem.stops)))
    for batch in batches:
        assert fits(problem, batch.orders)
        assert sorted(batch.stops) == sorted({s for o in batch.orders for s in problem.stops[o]})
    return sum(tour_length(problem, batch.stops) for batch in batches)
