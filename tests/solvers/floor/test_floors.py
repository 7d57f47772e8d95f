import math
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import floyd_warshall

from pickwave.domain.floor import Bin
from pickwave.solvers.floor.base import BrokenFloor, Unreachable
from pickwave.solvers.floor.build import LAYOUTS, build_floor
from pickwave.solvers.floor.stops import StopMatrix
from tests.solvers.floors import MATRIX, RACK, TWO_LEVELS, among, box, polygon


def floor_of(layout):
    return build_floor(LAYOUTS.validate_python(layout))


def at(floor, x_m, y_m, **more):
    """Return the stop of a bin at this point."""
    return floor.locate(Bin(bin="B", x_m=x_m, y_m=y_m, **more))


def star(rng, centre):
    """Return the corners of a slanted polygon that is often concave."""
    angles = (np.arange(6) + rng.uniform(0, 0.8, 6)) * math.tau / 6
    return centre + rng.uniform(0.7, 4, (6, 1)) * np.column_stack((np.cos(angles), np.sin(angles)))


@given(st.integers(0, 10**6), st.booleans())
def test_polygon_distances_equal_a_search_over_every_vertex(seed, walled):
    rng = np.random.default_rng(seed)
    rings = [star(rng, rng.uniform(7, 20, 2)) for _ in range(3)]
    rings += [
        shapely.box(x, y, x + 2, y + 5).exterior.coords[:-1] for x, y in rng.integers(3, 16, (2, 2))
    ]
    wall = polygon((-1, -1), (26, -1), (26, 26), (14, 26), (13, 12), (12, 26), (-1, 26))
    floor = floor_of(
        among(*(polygon(*np.array(r).tolist()) for r in rings), wall=wall if walled else None)
    )
    hall = shapely.Polygon(wall["coordinates"][0]) if walled else shapely.box(-99, -99, 99, 99)
    free = hall - shapely.union_all([shapely.Polygon(ring) for ring in rings])
    stops = [floor.start]
    for x, y in rng.uniform(0, 25, (8, 2)):
        try:
            stops.append(at(floor, x, y))
        except Unreachable:
            continue

    points = np.vstack((stops, shapely.get_coordinates(free)))
    steps = np.stack(np.broadcast_arrays(points[:, None], points[None]), axis=2)
    widened = free.buffer(1e-5, join_style="mitre")
    shapely.prepare(widened)
    lines = shapely.linestrings(steps)
    direct = np.where(shapely.covers(widened, lines), shapely.length(lines) + 1e-7, np.inf)
    expected = floyd_warshall(direct)[: len(stops), : len(stops)]
    assert floor.distances(stops, stops) == pytest.approx(expected, abs=1e-3)
    assert floor.distances(stops, stops[:2]) == pytest.approx(expected[:, :2], abs=1e-3)
    path = floor.path(stops[1:])
    assert widened.covers(shapely.LineString(path))
    legs = pairwise([*range(len(stops)), 0])
    assert floor.length(stops[1:]) == pytest.approx(sum(expected[a, b] for a, b in legs), abs=1e-3)


def test_a_bin_just_inside_its_rack_goes_to_the_nearest_free_face():
    assert [at(floor_of(RACK), x, 1) for x in (4.3, 5.8)] == [(4, 1), (6, 1)]
    back_to_back = floor_of(among(box(4, -3, 5, 3), box(5, -3, 6, 3)))
    assert at(back_to_back, 5.1, 0) == (6, 0)


def test_a_floor_is_built_once_for_each_content():
    same, wider = among(box(4, -3, 6, 3)), among(box(4, -3, 7, 3))
    assert floor_of(RACK) is floor_of(same) is not floor_of(wider)


def test_a_one_way_aisle_between_racks_is_left_by_its_far_end():
    lane = {"area": box(2, 0, 4, 10), "direction": (0, 1)}
    floor = floor_of(among(box(1, 0, 2, 10), box(4, 0, 5, 10), one_way=[lane]))
    low, high = at(floor, 2, 3), at(floor, 2, 7)
    distances = floor.distances([low, high], [low, high])
    assert distances == pytest.approx(np.array([[0, 4], [3 + 1 + 10 + 1 + 3, 0]]), abs=1e-3)


def test_one_way_areas_on_aisles_make_distances_asymmetric():
    lane = {"area": box(-1, 1, 1, 9), "direction": (0, 1)}
    floor = floor_of(
        {
            "kind": "aisles",
            "aisles": 2,
            "aisle_spacing_m": 3,
            "block_length_m": 10,
            "one_way": [lane],
            "start": (0, -2),
        }
    )
    stop = floor.locate(Bin(bin="B", aisle=1, y_m=4))
    matrix = StopMatrix(floor, [stop])
    assert (matrix.distances[0, 2], matrix.distances[2, 1]) == (2 + 4, 6 + 3 + 10 + 3 + 2)
    assert np.array_equal(matrix.reverse(), matrix.distances.T)
    assert floor.path([stop])[-5:] == [(0, 10), (3, 10), (3, 0), (0, 0), (0, -2)]


@given(st.integers(0, 10**6))
def test_network_distances_equal_a_search_with_the_bins_as_nodes(seed):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 50, (7, 2))
    ends = [(n, (n + 1) % 7) for n in range(7)] + [(0, 3), (5, 2)]
    one_way = rng.random(len(ends)) < 0.5
    nodes = [{"node": n, "x_m": x, "y_m": y} for n, (x, y) in enumerate(xy.tolist())]
    walkways = [
        {"between": pair, "one_way": bool(o)} for pair, o in zip(ends, one_way, strict=True)
    ]
    floor = floor_of(
        {"kind": "network", "nodes": nodes, "walkways": walkways, "start": 0, "end": 4}
    )

    direct, stops = np.full((7 + 2 * len(ends),) * 2, np.inf), []
    for i, (a, b) in enumerate(ends):
        places = [xy[a], *(xy[a] + share * (xy[b] - xy[a]) for share in (0.3, 0.8)), xy[b]]
        stops += [at(floor, *place) for place in places[1:3]]
        for (m, p), (n, q) in pairwise(zip([a, 7 + 2 * i, 8 + 2 * i, b], places, strict=True)):
            direct[m, n] = math.dist(p, q)
            direct[n, m] = np.inf if one_way[i] else direct[m, n]
    expected = floyd_warshall(direct)
    assert floor.distances(stops, stops) == pytest.approx(expected[7:, 7:], abs=1e-3)
    assert floor.distances(stops, stops[:1]) == pytest.approx(expected[7:, 7:8], abs=1e-3)
    drawn = sum(math.dist(*leg) for leg in pairwise(floor.path(stops[3:4])))
    assert [floor.length(stops[3:4]), drawn] == pytest.approx(
        [expected[0, 10] + expected[10, 4]] * 2, abs=1e-3
    )


def test_a_lift_joins_two_levels():
    floor = floor_of(TWO_LEVELS)
    stop = at(floor, 4, 1, level=1)
    assert floor.path([stop])[:4] == [(0, 0, 0), (10, 0, 0), (10, 0, 1), (4, 0, 1)]
    assert floor.length([stop]) == 2 * (10 + 30 + 6)


YARD = {
    "type": "Polygon",
    "coordinates": [*box(10, 10, 40, 40)["coordinates"], *box(12, 12, 38, 38)["coordinates"]],
}
DOWN_ONLY = TWO_LEVELS | {"walkways": [w | {"one_way": True} for w in TWO_LEVELS["walkways"]]}


@pytest.mark.parametrize(
    ("layout", "position", "message"),
    [
        (among(YARD), {"x_m": 20, "y_m": 20}, "bin B cannot be reached from the start"),
        (among(box(1, 1, 30, 30)), {"x_m": 15, "y_m": 15}, "bin B is inside an obstacle"),
        (among(wall=box(-1, -1, 9, 9)), {"x_m": 20, "y_m": 0}, "bin B is outside the wall"),
        (RACK, {"aisle": 1, "y_m": 0}, "bin B has no x_m"),
        (DOWN_ONLY, {"node": "gallery"}, "bin B has no way back to the start"),
        (TWO_LEVELS, {"x_m": 5, "y_m": 9}, "bin B is more than 5 m from any walkway on level 0"),
        (MATRIX, {"node": "near"}, "bin B is at place near, which the matrix does not have"),
    ],
)
def test_an_unreachable_bin_is_refused_by_name(layout, position, message):
    with pytest.raises(Unreachable, match=message):
        floor_of(layout).locate(Bin(bin="B", **position))


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        (among(box(1, 1, 2, 2), polygon((1, 1), (3, 3), (3, 1), (1, 3))), "obstacle 2 is broken"),
        (among(polygon((1, 1), (2, 2), (1, 1))), "obstacle 1 has a ring of fewer than 3 corners"),
        (among(box(-1, -1, 1, 1)), "the start is inside an obstacle"),
        (among(YARD, end=(20, 20)), "the end cannot be reached"),
        (among(*(box(n, 1, n + 0.5, 2) for n in range(1700))), "vertices, and the limit is 5000"),
        (TWO_LEVELS | {"start": "door"}, "there is no node door"),
        (TWO_LEVELS | {"walkways": [{"between": ("lift", "landing")}]}, "lift between lift and"),
        (MATRIX | {"distances_m": [[0, 1], [1]]}, r"distances_m\[1\] has 1 entries for 2 places"),
    ],
)
def test_a_broken_floor_is_refused_by_name(layout, message):
    with pytest.raises((BrokenFloor, ValueError), match=message):
        floor_of(layout)
