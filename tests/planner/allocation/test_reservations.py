from datetime import timedelta

import pytest

from pickwave.domain import incoming, rules
from tests.real_floor import FAR, MIDDLE, NEAR, in_days, totals


def test_a_reserved_line_is_picked_from_its_bin(floor):
    floor.level("PEN", NEAR, 9)
    floor.level("PEN", FAR, 9)
    floor.order("1", ("PEN", 2, {"bin": FAR}))
    floor.order("2", ("PEN", 2))
    assert totals(floor.work(), "order_id", "bin")[("1", FAR)] == 2


def test_a_reserved_line_needs_no_level_and_no_sku(floor):
    floor.order("1", ("PEN", 2, {"bin": MIDDLE, "lot": "B7"}))
    pick_list = floor.work()
    assert totals(pick_list, "sku", "bin", "lot") == {("PEN", MIDDLE, "B7"): 2}
    floor.finish(pick_list)
    assert floor.work() is None


def test_a_reserved_line_is_picked_whatever_the_level_says(floor):
    floor.level("PEN", FAR, 1)
    pick_list = floor.walk(("PEN", 3, {"bin": FAR}))
    floor.pick(pick_list, "MUG")
    floor.level("PEN", FAR, 0)
    assert totals(floor.latest(pick_list), "bin")[FAR] == 3


def test_a_reserved_line_without_a_lot_gets_those_in_its_bin_by_rotation(floor):
    floor.lots("INK", (FAR, 2), (FAR, 9))
    floor.order("any", ("INK", 3, {"bin": FAR}))
    floor.order("named", ("INK", 1, {"bin": FAR, "lot": "OLD"}))
    assert totals(floor.work(), "order_id", "lot") == {
        ("named", "OLD"): 1,
        ("any", "OLD"): 1,
        ("any", "NEW"): 2,
    }


@pytest.mark.parametrize("hold", ["stock", "supervisor", "time"])
def test_reserved_stock_is_kept_from_more_urgent_orders(floor, hold):
    floor.level("PEN", NEAR, 3)
    floor.order("urgent", ("PEN", 2), priority=9)
    floor.warehouse.plan()
    lines = [("PEN", 2, {"bin": NEAR}), ("MUG", 99 if hold == "stock" else 1)]
    not_before = floor.warehouse.now() + timedelta(days=1) if hold == "time" else None
    floor.order("reserved", *lines, not_before=not_before)
    if hold == "supervisor":
        floor.tell(rules.OrderSteered, order_id="reserved", steer="hold")
    assert floor.work() is None
    assert "the WMS has reserved some for other lines" in floor.hold("urgent")[1]
    floor.tell(incoming.OrderCancelled, order_id="reserved")
    assert totals(floor.answer(), "order_id") == {"urgent": 2}


def test_a_reservation_moves_another_line_off_its_stock_during_a_walk(floor):
    floor.level("PEN", MIDDLE, 2)
    pick_list = floor.walk(("PEN", 2))
    floor.level("PEN", FAR, 2)
    floor.order("2", ("PEN", 2, {"bin": MIDDLE}), delivery={"route": "van", "stop": 1})
    assert totals(floor.latest(pick_list), "bin") == {"A1": 1, "A2": 1, FAR: 2}


@pytest.mark.parametrize("again", [NEAR, FAR])
def test_after_a_short_a_reserved_line_waits_for_the_wms_to_reserve_again(floor, again):
    floor.level("PEN", NEAR, 9)
    floor.level("PEN", FAR, 9)
    floor.order("1", ("PEN", 3, {"bin": FAR}))
    pick_list = floor.work()
    floor.short(pick_list, "PEN", 1)
    assert floor.latest(pick_list) == pick_list
    floor.finish(pick_list)
    floor.level("PEN", FAR, 9)
    assert (floor.work(), floor.hold("1")[0]) == (None, "awaiting_reservation")
    floor.order("1", ("PEN", 3, {"bin": again}))
    assert totals(floor.answer(), "bin") == {again: 2}


def test_a_reservation_that_moves_during_a_walk_moves_the_stop(floor):
    pick_list = floor.walk(("PEN", 2, {"bin": FAR}))
    floor.change_walk(("PEN", 2, {"bin": MIDDLE}))
    assert totals(floor.latest(pick_list), "bin") == {"A1": 1, "A2": 1, MIDDLE: 2}


def test_what_was_picked_counts_when_the_reservation_moves(floor):
    floor.order("1", ("PEN", 2, {"bin": FAR}))
    pick_list = floor.work()
    floor.pick(pick_list, "PEN")
    floor.order("1", ("PEN", 2, {"bin": NEAR}))
    assert floor.latest(pick_list) == pick_list


def test_a_reserved_line_waits_for_its_bin_and_for_a_block_to_end(floor):
    floor.order("1", ("PEN", 2, {"bin": "NEW"}))
    assert floor.hold("1") == ("unreachable_stock", "SKU PEN: bin NEW is not defined")
    floor.tell(rules.BinBlocked, bin="NEW")
    floor.tell(incoming.BinDefined, bin="NEW", aisle=2, y_m=3)
    assert floor.hold("1")[0] == "blocked_stock"
    floor.tell(rules.BinBlocked, bin="NEW", blocked=False)
    assert totals(floor.work(), "bin") == {"NEW": 2}


def test_a_reserved_bin_that_holds_only_expired_goods_holds_the_order(floor):
    floor.level("MILK", NEAR, 9, lot="SOUR", expires_on=in_days(-1))
    floor.level("MILK", FAR, 9, lot="FRESH", expires_on=in_days(9))
    floor.order("1", ("MILK", 2, {"bin": NEAR}))
    assert (floor.work(), floor.hold("1")[0]) == (None, "blocked_stock")


def test_putting_goods_back_does_not_undo_a_new_reservation(floor):
    floor.order("1", ("PEN", 4, {"bin": FAR}))
    pick_list = floor.work()
    floor.short(pick_list, "PEN", 2)
    floor.order("1", ("PEN", 4, {"bin": FAR}))
    floor.pick(pick_list, "PEN", 1)
    floor.finish(pick_list)
    assert totals(floor.work(), "bin") == {FAR: 3}


def test_no_picker_is_sent_back_to_a_bin_whose_levels_still_show_nothing(floor):
    floor.level("PEN", FAR, 9)
    floor.order("1", ("PEN", 2, {"bin": FAR}))
    pick_list = floor.work()
    floor.short(pick_list, "PEN")
    floor.finish(pick_list)
    floor.order("1", ("PEN", 2, {"bin": FAR}), priority=3)
    assert (floor.work(), floor.hold("1")[0]) == (None, "awaiting_reservation")
    floor.adjust("PEN", FAR, 5)
    assert totals(floor.answer(), "bin") == {FAR: 2}


def test_a_reserved_line_leaves_a_scarce_lot_to_the_line_that_names_it(floor):
    floor.lots("INK", (FAR, 2), (FAR, 2))
    floor.order("reserved", ("INK", 2, {"bin": FAR}))
    floor.plan()
    floor.order("choosy", ("INK", 2, {"lot": "OLD"}))
    assert totals(floor.work(), "order_id", "lot") == {("reserved", "NEW"): 2, ("choosy", "OLD"): 2}
