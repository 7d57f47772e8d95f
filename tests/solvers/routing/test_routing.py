from itertools import pairwise, permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AisleLayout
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import length_of
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.routing import aisle_route, held_karp, policies
from pickwave.solvers.routing.route import route
from tests.solvers import cases

seeds = st.integers(0, 10**6)


def routed(distances, rows, *grid, **options):
    """Return the order in which `route` visits the rows, and the length of that tour."""
    visits = route(distances, rows, *grid, **options)
    assert sorted(visits) == list(range(len(rows)))
    return visits, cases.walk(distances, [rows[i] for i in visits])


def by_held_karp(distances, rows):
    """Return the length of the shortest tour."""
    rows = np.array([0, *rows, 1])
    tour = held_karp.shortest_order(distances[np.ix_(rows, rows)].astype(float))
    return cases.walk(distances, rows[tour[1:-1]])


@given(seeds, st.integers(0, 6))
def test_small_tours_equal_brute_force(seed, size):
    distances = cases.random_distances(np.random.default_rng(seed), size + 2, symmetric=seed % 2)
    rows = list(range(2, size + 2))
    assert routed(distances, rows)[1] == cases.shortest_walk(distances, rows)


@pytest.mark.parametrize("symmetric", [True, False])
def test_the_local_search_is_all_but_exact_where_that_can_be_checked(symmetric):
    gaps = []
    for seed in range(25):
        distances = cases.random_distances(np.random.default_rng(seed), 16, symmetric=symmetric)
        rows = list(range(2, 16))
        gaps.append(routed(distances, rows)[1] / by_held_karp(distances, rows) - 1)
    assert min(gaps) == 0
    assert np.mean(gaps) < 0.003


@given(seeds, st.sampled_from([6, 40]))
def test_lower_classes_go_first(seed, size):
    rng = np.random.default_rng(seed)
    distances = cases.random_distances(rng, size + 2, symmetric=False)
    classes = rng.integers(0, 3, size)
    visits, length = routed(distances, list(range(2, size + 2)), classes=classes)
    assert classes[visits].tolist() == sorted(classes)
    if size == 6:
        allowed = (
            t for t in permutations(range(6)) if classes[list(t)].tolist() == sorted(classes)
        )
        assert length == min(cases.walk(distances, np.add(t, 2)) for t in allowed)


@given(seeds, st.integers(1, 4), st.integers(1, 11))
def test_the_dynamic_program_on_aisles_is_exact(seed, blocks, size):
    matrix, rows = cases.random_aisles(seed, blocks, size, depots="anywhere")
    assert aisle_route.applies(matrix.grid)
    visits = aisle_route.shortest_order(matrix.grid, rows)
    assert sorted(visits) == list(range(len(rows)))
    length = cases.walk(matrix.distances, [rows[i] for i in visits])
    assert length == pytest.approx(by_held_karp(matrix.distances, rows))


@given(seeds)
def test_the_local_search_comes_close_to_the_dynamic_program_on_long_tours(seed):
    matrix, rows = cases.random_aisles(seed, blocks=3, size=60)
    exact = routed(matrix.distances, rows, matrix.grid)[1]
    assert exact - 1e-3 <= routed(matrix.distances, rows)[1] <= 1.03 * exact


@pytest.mark.parametrize(
    ("policy", "length"),
    [
        ("s-shape", 46.4),
        ("return", 48.4),
        ("midpoint", 42.4),
        ("largest-gap", 42.4),
        ("combined", 40.4),
        ("aisle-by-aisle", 40.4),
    ],
)
def test_each_policy_on_a_tour_worked_by_hand(policy, length):
    floor = AisleFloor(AisleLayout(aisles=4, aisle_spacing_m=2.4, block_length_m=10))
    matrix = StopMatrix(floor, [(0, 3), (4.8, 2), (4.8, 8), (7.2, 6)])
    assert length_of(policies.follow_policy(matrix.grid, policy, [2, 3, 4, 5])[1]) == pytest.approx(
        length
    )


def test_s_shape_clears_the_far_block_first():
    floor = AisleFloor(AisleLayout(aisles=3, aisle_spacing_m=2, blocks=2, block_length_m=10))
    matrix = StopMatrix(floor, product((0, 2, 4), (5, 15)))
    rows, _ = policies.follow_policy(matrix.grid, "s-shape", list(range(2, 8)))
    assert [matrix.stops[r] for r in rows] == [(0, 5), (0, 15), (2, 15), (4, 15), (4, 5), (2, 5)]


@given(seeds, st.integers(1, 4), st.integers(1, 30))
def test_every_policy_walks_the_aisles_past_every_stop(seed, blocks, size):
    matrix, rows = cases.random_aisles(seed, blocks, size, depots="front")
    grid, lengths = matrix.grid, {}
    for policy in policies.POLICIES[1:]:
        if policy == "return" and blocks > 1:
            with pytest.raises(PickwaveError, match="one block only"):
                policies.follow_policy(grid, policy, rows)
            continue
        order, path = policies.follow_policy(grid, policy, rows)
        assert sorted(order) == rows
        for (x, y), (to_x, to_y) in pairwise(path):
            assert (x == to_x and x in grid.aisles_x) or (y == to_y and y in grid.crossings_y)
        lengths[policy] = length_of(path)
        to_depots = length_of([matrix.stops[0], path[0]]) + length_of([path[-1], matrix.stops[1]])
        assert lengths[policy] + to_depots >= cases.walk(matrix.distances, order) - 1e-3
    if blocks == 1:
        assert lengths["combined"] <= min(lengths["s-shape"], lengths["return"])
        assert lengths["largest-gap"] <= lengths["midpoint"]
