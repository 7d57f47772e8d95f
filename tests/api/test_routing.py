"""`route`, as a caller sees it."""

import pytest

from pickwave import api
from pickwave.solvers.floor.base import length_of
from tests.api.inputs import QUICK, lines, stock


@pytest.mark.parametrize("method", ["default", "gls", "exact"])
def test_a_bin_is_chosen_with_the_route_not_by_nearness(site, method):
    levels = stock(("A", "1-2", 1), ("A", "2-8", 1))
    tour = api.route(
        site, [api.Line(sku="A"), *lines("2-9")], stock=levels, method=method, iterations=10**6
    )
    assert (sorted(tour.bins), tour.distance_m) == (["2-8", "2-9"], 26)


def test_a_line_is_split_when_no_bin_has_enough(site):
    levels = stock(("A", "1-2", 1.5), ("A", "1-4", 2), ("A", "6-9", 3))
    tour = api.route(site, [api.Line(sku="A", quantity=3.5)], stock=levels, **QUICK)
    assert sorted((pick.bin, pick.quantity) for pick in tour.picks) == [("1-2", 1.5), ("1-4", 2)]


@pytest.mark.parametrize(
    ("fixed", "bins", "metres"),
    [(1, ["1-9", "3-9", "1-1"], 21 + 10 + 18 + 1), (3, ["1-9", "1-1", "3-9"], 21 + 8 + 18 + 17)],
)
def test_a_route_from_any_position_keeps_its_fixed_first_part(site, fixed, bins, metres):
    tour = api.route(site, lines("1-9", "1-1", "3-9"), start="5-6", fixed=fixed)
    assert (tour.distance_m, length_of(tour.path)) == (metres, metres)
    assert (tour.bins[:fixed], tour.path[0], tour.path[-1]) == (bins[:fixed], (16, 6), (0, 0))


def test_heavy_goes_before_light_even_from_one_bin(site):
    wanted = [api.Line(bin=b, precedence=p) for b, p in (("1-1", 1), ("1-1", -1), ("1-9", 0))]
    assert api.route(site, wanted).bins == ["1-1", "1-9", "1-1"]


def test_a_policys_distance_is_that_of_its_own_path(site):
    tour = api.route(site, lines("1-1", "2-1"), policy="s-shape")
    assert tour.distance_m == length_of(tour.path) == 2 * 10 + 2 * 4
