import pytest

from pickwave.connectors.floors.aisles import BinPosition
from pickwave.domain.errors import PickwaveError
from pickwave.simulation.floor_plans import FloorHints, plan_floor


@pytest.mark.parametrize(
    ("codes", "pattern", "places"),
    [
        (["A-12-03", "B-02-01", "B-12-02"], None, [(1, 16.5), (2, 1.5), (2, 16.5)]),
        (["WH1.10.4", "WH1.9.5"], None, [(2, 1.5), (1, 3)]),
        (["Aisle 1/Shelf 2", "Aisle 2/Shelf 1"], None, [(1, 3), (2, 1.5)]),
        (["0102", "0203"], r"(?P<aisle>..)(?P<bay>..)", [(1, 1.5), (2, 3)]),
    ],
)
def test_bin_codes_give_aisles_and_bays(codes, pattern, places):
    plan = plan_floor(dict.fromkeys(codes, BinPosition()), FloorHints(bin_pattern=pattern))
    assert ([(b.aisle, b.y_m) for b in plan.bins.values()], plan.is_made_up) == (places, False)


def test_codes_that_show_nothing_give_a_floor_that_says_it_is_made_up():
    plan = plan_floor(dict.fromkeys(["10017", "20455"], BinPosition()), FloorHints())
    assert (plan.is_made_up, "only illustrative" in plan.note) == (True, True)


def test_coordinates_that_are_not_metres_are_refused():
    spots = {"a": BinPosition(None, (0, 0)), "b": BinPosition(None, (3500, 42_000))}
    with pytest.raises(PickwaveError, match="should be metres"):
        plan_floor(spots, FloorHints())
