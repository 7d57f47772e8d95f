"""Which stock an order may have, and in which order it is used."""

from datetime import timedelta

import pytest

from pickwave.domain import rules
from tests.real_floor import FAR, FARTHEST, MIDDLE, NEAR, in_days, totals


def test_a_line_that_names_a_lot_gets_only_that_lot(floor):
    floor.lots("INK", (NEAR, 9), (FAR, 3))
    floor.order("1", ("INK", 2, {"lot": "NEW"}))
    floor.order("2", ("INK", 2, {"lot": "NEW"}))
    assert totals(floor.work(), "order_id", "lot") == {("1", "NEW"): 2}
    assert "the line takes only lot NEW" in floor.hold("2")[1]


def test_a_single_lot_is_the_first_that_has_enough(floor):
    floor.lots("WOOL", (NEAR, 3), (FAR, 4))
    floor.level("WOOL", FARTHEST, 4, lot="NEW")
    floor.order("1", ("WOOL", 5, {"single_lot": True}))
    assert totals(floor.work(), "lot") == {"NEW": 5}


@pytest.mark.parametrize("partial", [False, True])
def test_a_single_lot_waits_while_no_lot_has_enough(floor, partial):
    floor.lots("WOOL", (NEAR, 3), (FAR, 4))
    floor.order("1", ("WOOL", 5, {"single_lot": True}), partial=partial)
    assert floor.hold("1") == ("out_of_stock", "SKU WOOL: fewer than 5 free in a single lot")


def test_the_rest_of_a_single_lot_comes_from_the_same_lot(floor):
    floor.level("WOOL", NEAR, 5, lot="NEW", expires_on=in_days(90))
    floor.order("1", ("WOOL", 5, {"single_lot": True}))
    pick_list = floor.work()
    floor.level("WOOL", FARTHEST, 9, lot="NEW")
    floor.level("WOOL", MIDDLE, 9, lot="OLD", expires_on=in_days(20))
    floor.short(pick_list, "WOOL", 3)
    floor.finish(pick_list)
    assert totals(floor.work(), "bin", "lot") == {(FARTHEST, "NEW"): 2}


def test_each_order_gets_the_shelf_life_that_it_asks_for(floor):
    floor.lots("MILK", (NEAR, 9), (FAR, 9))
    floor.order("shop", ("MILK", 1), shelf_life_days=21)
    floor.order("canteen", ("MILK", 1), shelf_life_days=20)
    floor.order("ship", ("MILK", 1), shelf_life_days=91)
    assert totals(floor.work(), "order_id", "lot") == {("shop", "NEW"): 1, ("canteen", "OLD"): 1}
    reason, detail = floor.hold("ship")
    assert (reason, "the order's shelf_life_days is 91" in detail) == ("blocked_stock", True)


def test_a_date_without_a_lot_belongs_to_its_bin(floor):
    floor.level("MILK", NEAR, 9, expires_on=in_days(-5))
    floor.level("MILK", FAR, 9, expires_on=in_days(90))
    floor.level("MILK", FARTHEST, 1, expires_on=in_days(30))
    floor.order("1", ("MILK", 2))
    assert totals(floor.work(), "bin") == {FARTHEST: 1, FAR: 1}


def test_two_owners_lots_of_one_name_keep_their_own_dates(floor):
    floor.level("MILK", NEAR, 9, lot="1", owner="dairy", expires_on=in_days(30))
    floor.level("MILK", FAR, 9, lot="1", owner="farm", expires_on=in_days(-1))
    floor.order("1", ("MILK", 1), owner="dairy")
    floor.order("2", ("MILK", 1), owner="farm")
    assert totals(floor.work(), "order_id") == {"1": 1}


@pytest.mark.parametrize(("rotation", "bin_"), [("fifo", FAR), ("fefo", NEAR)])
def test_the_first_in_goes_first_only_if_the_sku_says_so(floor, rotation, bin_):
    floor.sku("TYRE", rotation=rotation)
    floor.level("TYRE", NEAR, 9, received_on=in_days(-2))
    floor.level("TYRE", FAR, 9, received_on=in_days(-200))
    floor.order("1", ("TYRE", 1))
    assert totals(floor.work(), "bin") == {bin_: 1}


def test_an_order_takes_only_its_owners_stock_also_in_a_shared_bin(floor):
    floor.level("PEN", NEAR, 9, owner="hill")
    floor.level("PEN", FAR, 9, owner="hill")
    floor.level("PEN", FAR, 1, owner="dale")
    for order_id, owner in ("1", "dale"), ("2", "dale"), ("3", None):
        floor.order(order_id, ("PEN", 1), owner=owner)
    assert totals(floor.work(), "order_id", "bin", "owner") == {("1", FAR, "dale"): 1}
    assert "the stock in bin B is hill's, and the order is dale's" in floor.hold("2")[1]
    assert "the order has no owner" in floor.hold("3")[1]


def test_a_partial_order_takes_only_whole_kits(floor):
    floor.level("TOP", NEAR, 9)
    floor.level("LEG", MIDDLE, 3)
    kit = {"kit": "table"}
    floor.order("1", ("TOP", 1, kit), ("LEG", 4, kit), ("LEG", 2), ("MUG", 1), partial=True)
    pick_list = floor.work()
    assert totals(pick_list, "order_line_id") == {"3": 2, "4": 1}
    floor.finish(pick_list)
    assert "the rest of kit table waits for it" in floor.hold("1")[1]
    floor.level("LEG", MIDDLE, 20)
    assert totals(floor.work(), "sku") == {"TOP": 1, "LEG": 4}


def test_an_order_is_not_picked_before_its_time_and_leaves_its_stock_to_others(floor):
    start = floor.warehouse.now() + timedelta(hours=2)
    floor.order("later", ("MUG", 10), ("TEA", 1), not_before=start, priority=5)
    floor.order("now", ("MUG", 1))
    pick_list = floor.work()
    assert (totals(pick_list, "order_id"), floor.hold("later")[0]) == ({"now": 1}, "not_before")
    floor.finish(pick_list)
    floor.adjust("MUG", "A1", 1)
    assert floor.work() is None
    floor.warehouse.skip(timedelta(hours=2))
    assert totals(floor.answer(), "order_id") == {"later": 11}


def test_an_order_for_later_takes_the_cut_off_after_its_start(floor):
    daily = {day: ["15:00"] for day in ("mon", "tue", "wed")}
    floor.tell(rules.CarrierDefined, carrier="post", cut_offs=daily)
    start = floor.warehouse.now() + timedelta(days=1)
    floor.order("1", ("MUG", 1), carrier="post", not_before=start)
    assert floor.warehouse.explain("1").due_at.date() == in_days(1)


@pytest.mark.parametrize("has_level", [False, True])
def test_a_fresh_top_up_does_not_make_expired_stock_pickable(floor, has_level):
    floor.sku("MILK")
    report = floor.level if has_level else floor.adjust
    report("MILK", NEAR, 4, expires_on=in_days(-1))
    floor.adjust("MILK", NEAR, 5, expires_on=in_days(30))
    floor.order("1", ("MILK", 1))
    assert (floor.work(), floor.hold("1")[0]) == (None, "blocked_stock")
    assert floor.warehouse.explain("1").remedy.startswith("Bring stock that is good for longer")
    floor.adjust("MILK", NEAR, -4)
    assert totals(floor.answer(), "expires_on") == {in_days(30): 1}


def test_a_top_up_does_not_make_the_oldest_bin_the_newest(floor):
    floor.sku("TYRE", rotation="fifo")
    floor.level("TYRE", NEAR, 9, received_on=in_days(-20))
    floor.level("TYRE", FAR, 2, received_on=in_days(-200))
    floor.adjust("TYRE", FAR, 7, received_on=in_days(0))
    floor.order("1", ("TYRE", 2))
    assert totals(floor.work(), "bin") == {FAR: 2}
