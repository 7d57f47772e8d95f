"""Small random problems, and their answers by brute force."""

import functools
from itertools import combinations, pairwise, permutations

import numpy as np

from pickwave.solvers.batching.problem import Problem


def random_distances(rng, size, *, symmetric):
    """Shortest paths over random legs, so that the triangle inequality holds."""
    legs = rng.integers(1, 50, (size, size)).astype(np.float32)
    if symmetric:
        legs = np.minimum(legs, legs.T)
    np.fill_diagonal(legs, 0)
    for k in range(size):
        legs = np.minimum(legs, legs[:, k, None] + legs[k])
    return legs


def random_problem(seed, orders, stops):
    rng = np.random.default_rng(seed)
    visits = [sorted(set(rng.integers(2, stops + 2, 3).tolist())) for _ in range(orders)]
    return Problem(
        random_distances(rng, stops + 2, symmetric=seed % 2),
        visits,
        rng.integers(1, 8, (orders, 2)),
        rng.integers(8, 25, 2),
        int(rng.integers(1, 6)),
    )


def walk(distances, stops):
    return sum(float(distances[a, b]) for a, b in pairwise([0, *stops, 1]))


def shortest_walk(distances, stops):
    return min(walk(distances, turn) for turn in permutations(stops))


def fits(problem, orders):
    within = (problem.loads[list(orders)].sum(0) <= problem.limits).all()
    return within and len(orders) <= problem.max_orders


def optimum(problem):
    tour = functools.cache(lambda stops: shortest_walk(problem.distances, stops))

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
    assert sorted(o for batch in batches for o in batch.orders) == list(range(len(problem.stops)))
    for batch in batches:
        assert fits(problem, batch.orders)
        assert sorted(batch.stops) == sorted({s for o in batch.orders for s in problem.stops[o]})
    return sum(walk(problem.distances, batch.stops) for batch in batches)
