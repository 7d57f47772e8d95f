import math
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pickwave.domain.floor import AisleLayout
from pickwave.solvers.floor import stops
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import length_of

_gaps = st.lists(st.integers(1, 4), max_size=3)


@st.composite
def floors(draw):
    """Draw a floor on whole metres, and the points of its centre lines."""
    spacing, lengths = draw(_gaps), [draw(st.integers(1, 5)), *draw(_gaps)]
    xs, ys = np.cumsum([0, *spacing]), np.cumsum([0, *lengths])
    grid = product(range(xs[-1] + 1), range(ys[-1] + 1))
    points = [(float(x), float(y)) for x, y in grid if x in xs or y in ys]
    layout = AisleLayout(
        kind="aisles",
        aisles=len(xs),
        aisle_spacing_m=spacing,
        blocks=len(lengths),
        block_length_m=lengths,
        start=draw(st.sampled_from(points)),
        end=draw(st.sampled_from(points)),
    )
    return AisleFloor(layout), points


def shortest_walks(floor, points):
    """Return the distances between the points by Floyd and Warshall's method, in steps of 1 m."""

    def is_step(a, b):
        along = a[0] == b[0] and a[0] in floor.aisles_x
        across = a[1] == b[1] and a[1] in floor.crossings_y
        return math.dist(a, b) == 1 and (along or across)

    walks = np.array([[1 if is_step(a, b) else np.inf for b in points] for a in points])
    np.fill_diagonal(walks, 0)
    for k in range(len(points)):
        walks = np.minimum(walks, walks[:, k, None] + walks[k])
    return walks


@given(floors())
def test_distances_equal_a_search_of_the_walkways(case):
    floor, points = case
    assert np.array_equal(floor.distances(points, points), shortest_walks(floor, points))


@given(floors(), st.randoms())
def test_a_path_keeps_to_the_walkways_and_is_as_long_as_the_distances_say(case, random):
    floor, points = case
    visits = random.choices(points, k=4)
    path, legs = floor.path(visits), [floor.start, *visits, floor.end]
    assert length_of(path) == np.trace(floor.distances(legs[:-1], legs[1:]))
    for (x, y), (to_x, to_y) in pairwise(path):
        assert (x == to_x and x in floor.aisles_x) or (y == to_y and y in floor.crossings_y)


def test_a_depot_off_the_floor_walks_straight_to_it():
    layout = {"aisles": 3, "aisle_spacing_m": 4, "block_length_m": 10, "start": (-3, -4)}
    floor = AisleFloor(AisleLayout(kind="aisles", **layout))
    assert floor.distances([floor.start], [(4, 2)])[0, 0] == 5 + 4 + 2
    assert length_of(floor.path([(4, 2)])) == 22


def test_a_list_of_gaps_must_match_the_count():
    with pytest.raises(ValueError, match="aisle_spacing_m needs 2 figures, and has 1"):
        AisleLayout(kind="aisles", aisles=3, aisle_spacing_m=[3], block_length_m=10)


@given(floors(), st.randoms())
def test_the_stop_matrix_stays_true_as_it_grows_and_forgets(case, random):
    floor, points = case
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stops, "MAX_STOPS", 6)
        patch.setattr(stops, "_EXTRA_STOPS", 2)
        matrix = stops.StopMatrix(floor)
        for _ in range(6):
            wanted = random.choices(points, k=4)
            matrix.cover(wanted)
            rows = [0, 1, *(matrix.row_of[point] for point in wanted)]
            places = [floor.start, floor.end, *wanted]
            assert np.array_equal(
                matrix.distances[np.ix_(rows, rows)], floor.distances(places, places)
            )
        assert len(matrix.distances) <= 10
