"""Reserved lines that name their container, or whose stock they take."""

import pytest

from pickwave.domain import incoming, rules
from tests.real_floor import FAR, NEAR, in_days, put_back, totals


def reserved(quantity, **fields):
    return "PEN", quantity, {"bin": FAR, **fields}


@pytest.fixture
def mixed_bin(floor):
    """Three loose, three in a box that rotation prefers, three in another, and three of a shop."""
    floor.level("PEN", FAR, 3)
    floor.level("PEN", FAR, 3, container="OLD", expires_on=in_days(20))
    floor.level("PEN", FAR, 3, container="BOX")
    floor.level("PEN", FAR, 3, owner="shop")


@pytest.mark.parametrize("has_levels", [True, False])
def test_the_list_names_each_lines_container_and_owner(floor, request, has_levels):
    if has_levels:
        request.getfixturevalue("mixed_bin")
    lines = reserved(1, container="BOX"), reserved(2, container=""), reserved(3, stock_owner="shop")
    floor.order("1", *lines)
    assert totals(floor.work(), "order_line_id", "container", "owner") == {
        ("1", "BOX", None): 1,
        ("2", None, None): 2,
        ("3", None, "shop"): 3,
    }


def test_an_owners_order_may_have_unowned_stock_reserved(floor, mixed_bin):
    floor.order("1", reserved(1, stock_owner="", container=""), reserved(2), owner="shop")
    assert totals(floor.work(), "order_line_id", "owner") == {("1", None): 1, ("2", "shop"): 2}


def test_without_a_bin_the_two_fields_are_ignored(floor, mixed_bin):
    floor.order("1", ("PEN", 2, {"container": "BOX", "stock_owner": "shop"}))
    assert totals(floor.work(), "container", "owner") == {("OLD", None): 2}


def test_a_line_takes_all_from_its_container_whatever_the_level_says(floor, mixed_bin):
    floor.order("1", reserved(5, container="BOX"))
    assert totals(floor.work(), "container") == {"BOX": 5}


@pytest.mark.parametrize("other", [{}, {"bin": FAR}])
def test_a_container_is_left_to_the_line_that_names_it(floor, mixed_bin, other):
    floor.order("older", ("PEN", 6, other))
    floor.order("named", reserved(3, container="OLD"))
    assert totals(floor.work(), "order_id", "container") == {
        ("older", None): 3,
        ("older", "BOX"): 3,
        ("named", "OLD"): 3,
    }


def test_stock_that_is_reserved_for_another_owners_order_is_kept_from_its_own(floor, mixed_bin):
    floor.order("own", ("PEN", 2), owner="shop", priority=9)
    floor.order("borrower", reserved(2, stock_owner="shop"))
    assert totals(floor.work(), "order_id") == {"borrower": 2}
    assert "fewer than 2 free" in floor.hold("own")[1]


@pytest.mark.parametrize(
    ("change", "stock"),
    [
        ({"container": "OLD"}, ("OLD", None)),
        ({"container": ""}, (None, None)),
        ({"container": "", "stock_owner": "shop"}, (None, "shop")),
    ],
)
def test_a_new_reservation_in_the_same_bin_revises_a_live_list(floor, mixed_bin, change, stock):
    pick_list = floor.walk(reserved(2, container="BOX"))
    floor.change_walk(reserved(2, **change))
    pens = totals(floor.latest(pick_list), "sku", "container", "owner")
    assert {key[1:]: n for key, n in pens.items() if key[0] == "PEN"} == {stock: 2}


def test_what_was_picked_from_a_container_stays_when_another_is_reserved(floor, mixed_bin):
    pick_list = floor.walk(reserved(2, container="BOX"))
    floor.pick(pick_list, "PEN")
    floor.change_walk(reserved(2, container="OLD"))
    pick_list = floor.latest(pick_list)
    floor.finish(pick_list)
    assert (put_back(pick_list), floor.work()) == ([], None)
    assert floor.stock("PEN", "container") == {"": 6, "OLD": 3, "BOX": 1}


def test_after_a_short_in_one_container_the_wms_may_reserve_another(floor, mixed_bin):
    floor.order("1", reserved(2, container="BOX"))
    pick_list = floor.work()
    floor.short(pick_list, "PEN")
    floor.finish(pick_list)
    assert floor.work() is None
    floor.order("1", reserved(2, container="OLD"))
    assert totals(floor.answer(), "container") == {"OLD": 2}


def test_an_explanation_names_the_container_and_the_owner_that_are_reserved(floor):
    floor.tell(rules.BinBlocked, bin=FAR)
    lines = reserved(1, container="BOX", stock_owner="shop"), reserved(2, container="")
    floor.order("1", *lines)
    first = f"1 of PEN (reserved in bin {FAR}, container BOX, shop's stock)"
    assert floor.warehouse.explain("1").where == [f"Still to release: {first}, 2 of PEN."]


def test_an_explanation_names_only_replenishments_that_can_serve_the_container(floor):
    floor.tell(incoming.BinDefined, bin="HIGH", aisle=2, y_m=3, reserve=True)
    floor.level("PEN", "HIGH", 50, container="PALLET")
    floor.level("PEN", NEAR, 0)
    floor.order("asks", ("PEN", 5))
    for container in "", "PALLET", "BOX":
        floor.order(
            f"in {container}", ("PEN", 1, {"bin": NEAR, "container": container}), ("MUG", 99)
        )
    told = [
        any("Replenishment" in words for words in floor.warehouse.explain(f"in {container}").where)
        for container in ("", "PALLET", "BOX")
    ]
    assert told == [True, True, False]
