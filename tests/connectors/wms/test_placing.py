import pytest
from pydantic import ValidationError

from pickwave.connectors.wms.model import Location
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.placing import place_locations

STOCK = Location("Stock", has_children=True)
ODD = ["Returns", "Quality Control", "Dock 1/Door 2", "DOCK-1", "Damaged"]


def place(locations, **settings):
    options = WmsOptions(kind="odoo", url="http://127.0.0.1", database="d", user="u", **settings)
    locations = [Location(each) if isinstance(each, str) else each for each in locations]
    return place_locations([STOCK, *locations], options)


def where(placement, code):
    place = placement.bins[code]
    return place.aisle or place.x_m, place.y_m


@pytest.mark.parametrize(
    "form",
    [
        "{letter}-{bay:02}-{level}",
        "{letter}/{bay:02}/{level}",
        "{letter}{bay:02}.{level}",
        "{aisle}.{bay}.{level}",
        "R{aisle}-S{bay}-L{level}",
        "Aisle {aisle}/Shelf {bay}",
        "Aisle {letter}/Rack {bay}/Shelf {level}",
        "Hall {letter}/Aisle 1/Bay {bay}",
        "Main (new)/{letter}-{bay}-{level}",
        "Gång {aisle}/Hylla {bay}",
    ],
)
def test_names_give_aisles_and_bays_and_odd_ones_are_left_at_the_depot(form):
    expected = {
        form.format(aisle=aisle, letter="ABC"[aisle - 1], bay=bay, level=level): (aisle, bay * 1.5)
        for aisle in (1, 2, 3)
        for bay in (1, 2, 10)
        for level in (1, 2)
    }
    placement = place([*ODD, *expected])
    assert {code: where(placement, code) for code in expected} == expected
    assert placement.unplaced == ODD
    assert {where(placement, code) for code in ["Stock", *ODD]} == {(0, 0)}


def test_numbered_shelves_are_one_aisle():
    placement = place(["Shelf 1", "Shelf 2", "Shelf 4"])
    assert [where(placement, f"Shelf {n}") for n in (1, 2, 4)] == [(1, 1.5), (1, 3), (1, 6)]


def test_a_parent_stands_at_the_front_of_its_bins_and_is_not_unplaced():
    parents = [Location(code, has_children=True) for code in ("B", "B/03", "Empty")]
    placement = place([*parents, "A/01/1", "B/02/1", "B/03/1", "B/03/2"])
    assert [where(placement, parent.code) for parent in parents] == [(2, 3), (2, 4.5), (0, 0)]
    assert placement.unplaced == []


def test_the_pattern_that_was_found_keeps_the_reading_when_locations_are_added():
    codes = [f"{zone}-{aisle}-{bay}-1" for zone in "ABCD" for aisle in (1, 2) for bay in (1, 2)]
    before = place(codes)
    grown = [*codes, "E-1-1-1"]
    assert place(grown).layout.aisles == 5
    after = place(grown, bin_pattern=before.bin_pattern)
    assert after.layout.aisles == 9
    assert [after.bins[code] for code in codes] == [before.bins[code] for code in codes]


def test_coordinates_are_used_only_with_their_unit_and_pass_to_the_shelves_of_a_rack():
    locations = [
        Location("A-1", point=(100, 200)),
        Location("A-2", point=(300, 900)),
        Location("B-1", point=(700, 500), has_children=True),
        "B-1/top",
        "B-2",
    ]
    assert where(place(locations), "A-2") == (1, 3)
    placement = place(locations, coordinate_m=0.01)
    assert [where(placement, code) for code in ("A-1", "A-2", "B-1/top")] == [
        (2, 2),
        (2, 9),
        (7, 5),
    ]
    assert (placement.unplaced, where(placement, "B-2")) == (["B-2"], placement.layout.origin)


def test_names_that_the_coordinates_contradict_make_no_aisle():
    points = [(1, 1), (1, 20), (11, 1), (11, 20)]
    shelves = [Location(f"Shelf {n}", point=point) for n, point in enumerate(points)]
    placement = place(shelves, coordinate_m=1)
    assert [where(placement, shelf.code) for shelf in shelves] == points


def test_coordinates_in_the_wrong_unit_give_way_to_the_names():
    locations = [Location("A-1", point=(1, 1)), Location("B-2", point=(3500, 42_000))]
    placement = place(locations, coordinate_m=1)
    assert where(placement, "B-2") == (2, 3)
    assert "coordinate_m is not used" in placement.note


@pytest.mark.parametrize(
    ("codes", "settings", "cause"),
    [
        ([], {}, "no bins"),
        (["10017", "10018", "20455", "20456", "Dock 1"], {}, "show no aisle"),
        (["Cold Room", "Back Office", "---"], {}, "show no aisle"),
        (["A-1"], {"bin_pattern": "(?P<aisle>x)(?P<bay>y)"}, "matches no location"),
        ([f"{n}-1" for n in range(400)], {}, "400 aisles"),
        (["A-1"], {"coordinate_m": 1, "bay_m": 1000}, "No location has coordinates"),
    ],
)
def test_locations_that_make_no_floor_are_all_unplaced_with_the_cause(codes, settings, cause):
    placement = place(codes, **settings)
    assert (placement.unplaced, list(placement.bins)) == (codes, ["Stock", *codes])
    assert cause in placement.note


@pytest.mark.parametrize("pattern", ["(", "(?P<aisle>.)", ""])
def test_a_pattern_that_cannot_work_is_refused_with_the_settings(pattern):
    with pytest.raises(ValidationError, match="bin_pattern"):
        place([], bin_pattern=pattern)
