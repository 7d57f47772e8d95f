import pytest

from pickwave.connectors.files.doubts import Unclear
from pickwave.connectors.floors.aisles import BinPosition
from pickwave.domain.errors import PickwaveError
from pickwave.simulation.floor_doubts import guess_floor, other_floors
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


GRID = [(aisle, bay) for aisle in range(1, 5) for bay in range(1, 13)]


def floor_of(codes, **hints):
    return guess_floor(dict.fromkeys(codes, BinPosition()), FloorHints(**hints))


@pytest.mark.parametrize(
    "form",
    [
        "WH1-Z2-A1{aisle}-{bay:02}-{letter}-{level}",
        "W1.{aisle}.{bay:02}.{letter}.{level}",
        "A1{aisle}{bay:02}{letter}",
        "{aisle:02}{bay:02}0{level}",
        "PK{aisle:02}{bay:03}{level}",
        "{aisle:02}-{letter}-{bay:02}",
    ],
)
def test_long_and_packed_codes_give_the_floor_of_plain_ones(form):
    codes = [form.format(aisle=a, bay=b, letter="LR"[b % 2], level=(a + b) % 3) for a, b in GRID]
    bins = floor_of(codes).plan.bins.values()
    assert [(bin_.aisle, bin_.y_m) for bin_ in bins] == [(a, 1.5 * b) for a, b in GRID]


def test_serial_numbers_are_not_taken_for_packed_codes():
    assert floor_of(str(number) for number in range(1001, 1300, 7)).plan.is_made_up
    assert floor_of(f"LOC-{number}" for number in range(70001, 70040)).plan.is_made_up


def test_a_pattern_may_miss_a_few_bins_but_not_many():
    codes = [f"{aisle}{bay:02}" for aisle, bay in GRID]
    pattern = r"(?P<aisle>\d)(?P<bay>\d\d)"
    assert floor_of([*codes, "DOCK"], bin_pattern=pattern).plan.unplaced == {"DOCK"}
    with pytest.raises(PickwaveError, match="does not match bin DOCK; it matches 1 of 2"):
        floor_of(["101", "DOCK"], bin_pattern=pattern)


def test_each_other_numbering_of_bays_is_offered_unless_one_is_stated():
    codes = [f"{aisle}-{bay}" for aisle, bay in GRID]
    offered = other_floors(dict.fromkeys(codes, BinPosition()), FloorHints(), floor_of(codes))
    others = {o.answer.value: o.plan for o in offered if o.doubt.topic == "bay_numbering"}
    depths = {name: plan.bins["2-4"].y_m for name, plan in others.items()}
    assert depths == {"facing": 3, "snake": 13.5, "facing-snake": 7.5}
    stated = floor_of(codes, bay_numbering="snake", aisle_spacing_m=3.5, bay_m=1.5)
    assert (stated.plan.bins, stated.doubts) == (others["snake"].bins, [])


def spots_at(point):
    return {f"{aisle}-{bay}": BinPosition(None, point(aisle, bay)) for aisle, bay in GRID}


def test_the_codes_show_aisles_along_x_and_the_place_of_a_bin_without_coordinates():
    plain = guess_floor(spots_at(lambda aisle, bay: (5 * aisle, 2 * bay)), FloorHints())
    turned = spots_at(lambda aisle, bay: (2 * bay, 5 * aisle + (-1) ** bay))
    found = guess_floor(turned | {"2-5": BinPosition()}, FloorHints())
    assert (found.plan.bins, found.doubts) == (plain.plan.bins, [])


def test_coordinates_in_another_unit_are_doubted_and_the_likely_unit_is_offered():
    doubted = guess_floor(spots_at(lambda aisle, bay: (40 * aisle, 20 * bay)), FloorHints())
    assert [answer.value for answer in doubted.doubts[0].answers] == ["1", "dm"]
    with pytest.raises(Unclear) as unclear:
        guess_floor(spots_at(lambda aisle, bay: (4000 * aisle, 2000 * bay)), FloorHints())
    assert [answer.value for answer in unclear.value.doubt.answers] == ["mm"]
