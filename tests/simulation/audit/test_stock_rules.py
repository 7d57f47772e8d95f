"""Each test gives the auditor a record that keeps to a rule for stock, and one that does not."""

from datetime import timedelta

import pytest

from pickwave.domain import incoming
from pickwave.simulation.audit.record import Kind
from tests.simulation.audit.records import adjusted, found, level, mugs, pick_list, report, takes
from tests.warehouse import NOON

FINISHED = report(incoming.ListFinished)
EMPTY = report(incoming.LineShort, line_id=1, quantity=0)
IN_TEN_DAYS = NOON.date() + timedelta(days=10)
LAST_WEEK = NOON.date() - timedelta(days=7)


def picked(quantity, **fields):
    return report(incoming.LinePicked, line_id=1, quantity=quantity, **fields)


def assert_left(quantity, *messages, **stock):
    """Assert that after these messages a later order may take so much, and no more."""

    def taking(wanted):
        later = mugs(wanted, "z", owner=stock.get("owner"))
        return found(*messages, later, takes(wanted, "z", "L9", **stock))

    if quantity:
        assert taking(quantity) == []
    assert taking(quantity + 1) == [Kind.OVERPROMISED]


@pytest.mark.parametrize(
    ("wanted", "right", "wrong"),
    [
        (mugs(2, owner="acme"), {"owner": "acme"}, {}),
        (mugs(2), {}, {"owner": "acme"}),
        (mugs(2, line={"lot": "B7"}), {"lot": "B7"}, {}),
        (mugs(2, line={"bin": "A2"}), {"bin": "A2"}, {}),
    ],
)
def test_it_catches_another_owner_lot_or_bin_than_was_ordered(wanted, right, wrong):
    stock = level(9, owner="acme"), level(9, lot="B7")
    assert found(*stock, wanted, takes(2, **right)) == []
    assert found(*stock, wanted, takes(2, **wrong)) == [Kind.NOT_AS_ORDERED]


def test_it_catches_a_second_lot_on_the_same_list_or_after_a_short():
    start = level(9, lot="B7"), level(9, bin="A2"), mugs(2, line={"single_lot": True})
    mixed = pick_list("L1", (1, 1, "a", "MUG", 1), (2, 1, "a", "MUG", 1, {"lot": "B7"}))
    assert found(*start, mixed) == [Kind.NOT_AS_ORDERED]
    half = *start, takes(2), report(incoming.LineShort, line_id=1, quantity=1)
    assert found(*half, takes(1, list_id="L2", part=2, bin="A2")) == []
    assert found(*half, takes(1, list_id="L2", part=2, lot="B7")) == [Kind.NOT_AS_ORDERED]
    assert found(*start, takes(2), EMPTY, takes(2, list_id="L2", part=2, lot="B7")) == []


def test_it_catches_a_lot_that_is_too_old_for_the_order_wherever_its_date_was_given():
    stock = level(9, lot="B7"), level(9, bin="A2", lot="B7", expires_on=IN_TEN_DAYS)
    assert found(*stock, mugs(2, shelf_life_days=10), takes(2, lot="B7")) == []
    assert found(*stock, mugs(2, shelf_life_days=11), takes(2, lot="B7")) == [Kind.FORBIDDEN]


def test_a_date_without_a_lot_belongs_to_its_bin():
    stock = level(9, expires_on=LAST_WEEK), level(9, bin="A2", expires_on=IN_TEN_DAYS)
    assert found(*stock, mugs(2), takes(2, bin="A2")) == []
    assert found(*stock, mugs(2), takes(2)) == [Kind.FORBIDDEN]


@pytest.mark.parametrize("field", [{"reserve": True}, {"pickable": False}])
def test_it_catches_a_pick_from_a_bin_that_is_not_for_picking(field):
    bin_ = incoming.BinDefined(site="north", bin="A1", aisle=1, y_m=5, **field)
    assert found(bin_, mugs(2), takes(2)) == [Kind.FORBIDDEN]


def test_a_reserved_line_needs_no_level_and_no_sku():
    line = {"line_id": "POT", "sku": "POT", "quantity": 2}
    pots = pick_list("L1", (1, 1, "a", "POT", 2, {"bin": "A1"}))
    reserved = incoming.OrderPlaced(site="north", order_id="a", lines=[line | {"bin": "A1"}])
    assert found(reserved, pots, drained=True) == []
    unreserved = incoming.OrderPlaced(site="north", order_id="a", lines=[line])
    assert found(unreserved, pots) == [Kind.OVERPROMISED]


@pytest.mark.parametrize("line", [{"bin": "A1"}, {"bin": "A1", "lot": "B7"}])
def test_it_catches_stock_that_is_reserved_for_another_line(line):
    start = level(0), level(10, lot="B7"), mugs(7, "r", line=line)
    assert found(*start, mugs(3), takes(3, lot="B7")) == []
    assert found(*start, mugs(4), takes(4, lot="B7")) == [Kind.RESERVED]
    cancelled = incoming.OrderCancelled(site="north", order_id="r")
    assert found(*start, cancelled, mugs(4), takes(4, lot="B7")) == []


def test_it_catches_a_short_reservation_that_is_planned_again_unasked():
    short = mugs(2, line={"bin": "A1"}), takes(2), EMPTY, FINISHED, level(9)
    again = takes(2, list_id="L2", part=2)
    assert found(*short, mugs(2, line={"bin": "A1"}, kind=incoming.OrderChanged), again) == []
    assert found(*short, again) == [Kind.TOO_EARLY]


def test_each_owner_and_container_has_its_own_level():
    stock = level(4, container="X"), level(3, container="Y"), level(2, owner="acme")
    assert_left(4, *stock, container="X")
    assert_left(2, *stock, owner="acme")
    assert_left(10, *stock)


def test_a_negative_level_counts_as_none():
    assert_left(2, level(-5), adjusted(2))


@pytest.mark.parametrize(
    ("left", "changes"), [(0, [-10]), (6, [-10, 6]), (6, [6, -10]), (6, [6]), (4, [6, -12])]
)
def test_what_was_found_missing_is_written_off_only_once(left, changes):
    assert_left(left, mugs(2), takes(2), EMPTY, FINISHED, *map(adjusted, changes))


def test_a_short_that_is_taken_back_frees_the_bin():
    assert_left(8, mugs(2), takes(2), EMPTY, picked(2))
    assert_left(0, mugs(2), takes(2), EMPTY, picked(2, bin="A2"))


def test_a_short_stands_when_its_goods_are_put_back():
    half = report(incoming.LineShort, line_id=1, quantity=1)
    start = level(5, bin="A2"), mugs(2), takes(2), half, picked(0)
    assert found(*start, takes(2, list_id="L2", part=2, bin="A2")) == []
    assert found(*start, takes(2, list_id="L2", part=2)) == [Kind.OVERPROMISED]


def test_a_pick_is_booked_where_it_was_made():
    start = level(5, bin="A2"), mugs(4), takes(4)
    assert_left(10, *start, picked(4, bin="A2"))
    assert_left(1, *start, picked(4, bin="A2"), bin="A2")
    assert_left(9, *start, picked(1), picked(4, bin="A2"))
    assert_left(1, *start, picked(4), picked(4, bin="A2"), bin="A2")


def test_a_substitute_fills_its_line_and_comes_off_its_own_stock():
    teas = pick_list("L1", (1, 1, "a", "TEA", 3))
    order = mugs(3, line={"line_id": "TEA", "sku": "TEA"})
    substituted = order, teas, picked(3, sku="MUG", bin="A1"), FINISHED
    assert found(*substituted, drained=True) == []
    assert_left(7, *substituted)


def test_goods_that_are_put_back_are_in_stock_again():
    assert_left(9, mugs(4), takes(4), picked(4), picked(1), FINISHED)


@pytest.mark.parametrize(
    ("reservation", "right", "wrong"),
    [
        ({"container": "BOX"}, {"container": "BOX"}, {}),
        ({"container": ""}, {}, {"container": "BOX"}),
        ({"stock_owner": "acme"}, {"owner": "acme"}, {}),
    ],
)
def test_it_catches_another_container_or_owner_than_was_reserved(reservation, right, wrong):
    wanted = mugs(2, line={"bin": "A1"} | reservation)
    assert found(wanted, takes(2, **right)) == []
    assert found(wanted, takes(2, **wrong)) == [Kind.NOT_AS_ORDERED]


def test_a_reserved_container_is_kept_from_others_and_the_rest_of_its_bin_is_not():
    start = level(5, container="BOX"), mugs(7, "r", line={"bin": "A1", "container": "BOX"})
    assert found(*start, mugs(10), takes(10)) == []
    assert found(*start, mugs(1), takes(1, container="BOX")) == [Kind.RESERVED]


def test_stock_is_reserved_by_its_own_owner_and_not_by_the_orders():
    start = level(5, owner="acme"), mugs(5, "r", line={"bin": "A1", "stock_owner": "acme"})
    assert found(*start, mugs(10), takes(10)) == []
    assert found(*start, mugs(1, owner="acme"), takes(1, owner="acme")) == [Kind.RESERVED]
