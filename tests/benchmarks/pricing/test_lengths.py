"""Each set's pricer gives the lengths worked out here, and refuses what breaks a rule."""

import json
import math

import pytest

from benchmarks.pricing.answers import Infeasible
from benchmarks.pricing.run import PRICERS
from tests.benchmarks.instances import BATCHING, RACK_FLOOR, answer, write_set

HENN = "0 1 / 0:0 1:0", "2 / 2:4"
SWAP = {"slots": {"b": "4", "c": "3"}}
AFTER_SWAP = "0 / 3", "1 / 3"
# The SKUs travel 5 -> 3 -> 4 -> 5.
ROTATION = {"slots": {"a": "3", "b": "4", "c": "5"}}
AFTER_ROTATION = "0 / 5", "1 / 5"


@pytest.fixture
def price(tmp_path):
    return lambda name, given: PRICERS[name](write_set(tmp_path, name), given)


@pytest.mark.parametrize(
    ("name", "given", "length"),
    [
        # Up aisle 0, over the top, and down aisle 1; then along the bottom and back.
        ("henn", answer(*HENN), (5 + 6 + 9) + (9 + 9)),
        # Stops are priced in the order given, even if that is a detour.
        ("henn", answer("0 1 / 0:0 2:4 1:0", "2 / 2:4"), (5 + 14 + 10 + 9) + (9 + 9)),
        # Each end of an aisle is half a unit longer than the file says.
        ("muter", answer(*HENN), (5.5 + 7 + 9.5) + (9.5 + 9.5)),
        ("scattered", answer("/ 0:3 1:4"), 2 + 7 + 5),
        ("scattered", answer("/ 2:0"), 13 + 13),
        ("foodmart", answer("0 1 / 2 1", "2 / 1"), (7 + 4 + 3) + (3 + 3)),
        ("free", answer("x / 2", "y z / 3 4"), (12 + 12) + (6 + 10 + 8)),
        # From the rack's corner, the way runs along its wall.
        ("putaway", answer("x y / 5 2", "z / 3", slots={"b": "5", "c": "3"}), (5 + 7 + 12) + 12),
        ("reslot", answer("0 / 4", "1 / 4"), 16 + 16),
        ("reslot", answer("0 / 4", "1 / 4", slots={"c": "4"}), 16 + 16),
        ("reslot", answer(*AFTER_SWAP, **SWAP, move_path=[3, 4, 3]), 24 + (6 + 10 + 10 + 6)),
        (
            "reslot",
            answer(*AFTER_ROTATION, **ROTATION, move_path=[5, 3, 4, 5]),
            20 + (5 + 5 + 10 + math.hypot(12, 3) + 5),
        ),
    ],
)
def test_a_feasible_answer_has_the_length_worked_out_by_hand(price, name, given, length):
    assert price(name, given) == pytest.approx(length)


@pytest.mark.parametrize(
    ("name", "given", "reason"),
    [
        ("henn", answer("0 1 / 0:0 1:0"), "order 2 is picked 0 times"),
        ("henn", answer(*HENN, "0 / 0:0"), "order 0 is picked 2 times"),
        ("henn", answer(*HENN, "3 / 0:0"), "there is no order 3"),
        ("henn", answer("0 2 / 0:0 2:4", "1 / 1:0"), "tour 1 carries 5, and a cart takes 4"),
        ("henn", answer("0 1 / 0:0", "2 / 2:4 1:0"), "tour 1 misses stop 1:0 of order 1"),
        ("henn", answer("0 1 / 0:0 1:0", "2 / 2:4 2:5"), "there is no stop 2:5"),
        ("muter", answer("0 1 2 / 0:0 1:0 2:4"), "carries 7"),
        ("scattered", answer("/ 0:3"), "the stops hold 2 of article 0, not 3"),
        ("scattered", answer("/ 0:3 0:3"), "the stops hold 2 of article 0, not 3"),
        ("scattered", answer("/ 0:3", "/ 1:4"), "there are 2 tours"),
        ("foodmart", answer("0 2 / 1", "1 / 2"), "carries 9, and a cart takes 8"),
        ("foodmart", answer("0 1 / 1", "2 / 1"), "misses stop 2 of order 1"),
        ("foodmart", answer("0 1 / 1 2", "2 / 1 9"), "there is no stop 9"),
        ("free", answer("x y z / 2 3 4"), "carries 3, and a cart takes 2"),
        ("free", answer("x / 2 99", "y z / 3 4"), "there is no location 99"),
        ("putaway", answer(slots={"b": "3"}), "SKU c has no slot"),
        ("putaway", answer(slots={"a": "5", "b": "3", "c": "4"}), "SKU a is not one of those"),
        ("putaway", answer(slots={"b": "3", "c": "3"}), "at 3, which another SKU holds"),
        ("putaway", answer(slots={"b": "2", "c": "3"}), "at 2, which another SKU holds"),
        ("putaway", answer(slots={"b": "1", "c": "3"}), "at 1, which is not a pick location"),
        ("putaway", answer(slots={"b": "6", "c": "3"}), "at 6, which is not a pick location"),
        ("putaway", answer("x / 2", "y z / 3", slots={"b": "3", "c": "4"}), "misses stop 4"),
        ("reslot", answer("0 1 / 4"), "carries 2, and a cart takes 1"),
        ("reslot", answer(slots={"q": "3"}), "there is no SKU q"),
        ("reslot", answer(slots={"c": "3"}), "do not trade places: location 3"),
        ("reslot", answer(slots={"c": "2"}), "do not trade places: location 2"),
        ("reslot", answer("0 / 4", "1 / 4", **SWAP, move_path=[3, 4, 3]), "misses stop 3"),
        ("reslot", answer(*AFTER_SWAP, **SWAP), "never moves the SKU at 3"),
        ("reslot", answer(*AFTER_SWAP, **SWAP, move_path=[3, 4]), "ends before it reaches 3"),
        ("reslot", answer(*AFTER_SWAP, **SWAP, move_path=[5, 3, 4, 3]), "goes to 5, where no SKU"),
        (
            "reslot",
            answer(*AFTER_ROTATION, **ROTATION, move_path=[5, 4, 3, 5]),
            "takes to 4 the SKU that is for 3",
        ),
    ],
)
def test_an_answer_that_breaks_a_rule_is_refused(price, name, given, reason):
    with pytest.raises(Infeasible, match=reason):
        price(name, given)


def test_a_depot_may_stand_back_from_the_top_of_any_aisle(tmp_path):
    text = BATCHING.replace(": bottom", ": top").replace("DEPOT_AISLE : 0", "DEPOT_AISLE : 1")
    (tmp_path / "top.txt").write_text(text.replace("TO_DEPOT : 0", "TO_DEPOT : 2"), "latin1")
    length = PRICERS["henn"](tmp_path / "top.txt", answer(*HENN))
    assert length == (2 + 5 + 6 + 1 + 2) + (2 + 9 + 9 + 2)


def test_without_obstacles_a_tour_goes_straight_and_ends_at_the_second_depot(tmp_path):
    path = write_set(tmp_path, "free")
    points = RACK_FLOOR["LOCATION_COORD_SECTION"] | {"1": [-8, 0]}
    floor = RACK_FLOOR | {"LOCATION_COORD_SECTION": points, "OBSTACLES": None}
    (tmp_path / "free/Rack/tsplib_parent.json").write_text(json.dumps(floor))
    assert PRICERS["free"](path, answer("x / 2", "y z / 3 4")) == (10 + 18) + (6 + 10 + 0)
