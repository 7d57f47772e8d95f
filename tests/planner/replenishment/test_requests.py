from datetime import timedelta

import pytest

from pickwave.db.planning.rules import upsert_rules
from pickwave.domain import incoming, rules
from pickwave.domain.outgoing import ReplenishmentRequested
from pickwave.domain.slotting import StockInTransit
from pickwave.planner.cycle import run_cycle
from tests.real_floor import FAR, MIDDLE, NEAR, in_days, totals
from tests.warehouse import only


@pytest.fixture(autouse=True)
def reserve_bins(floor):
    for bin_, y_m in ("HIGH", 10), ("HIGHER", 12):
        floor.tell(incoming.BinDefined, bin=bin_, aisle=3, y_m=y_m, reserve=True)


@pytest.fixture
def asked_for_five(floor):
    floor.level("PEN", NEAR, 1)
    floor.level("PEN", "HIGH", 100)
    floor.order("1", ("PEN", 6))
    (request,) = floor.take(ReplenishmentRequested)
    return request


def moves(floor, *fields):
    """Return the new requests, as these fields or as their bins and quantities."""
    fields = fields or ("from_bin", "to_bin", "quantity")
    requests = floor.take(ReplenishmentRequested)
    return [tuple(getattr(request, name) for name in fields) for request in requests]


def test_reserve_stock_is_called_down_and_the_order_goes_on_when_it_arrives(floor, asked_for_five):
    request = asked_for_five
    assert (request.sku, request.from_bin, request.to_bin) == ("PEN", "HIGH", NEAR)
    assert (request.quantity, floor.work(), floor.hold("1")[0]) == (
        5,
        None,
        "awaiting_replenishment",
    )
    floor.level("PEN", NEAR, 25)
    assert (totals(floor.answer(), "bin"), moves(floor)) == ({NEAR: 6}, [])


def test_nothing_is_asked_while_the_pick_bins_have_enough(floor):
    floor.level("PEN", FAR, 6)
    floor.level("PEN", "HIGH", 100, lot="OLD", expires_on=in_days(9))
    floor.order("1", ("PEN", 6))
    assert (moves(floor), totals(floor.work(), "bin")) == ([], {FAR: 6})


def test_it_is_asked_once_through_restarts_levels_and_the_stock_leaving(floor, asked_for_five):
    floor.warehouse.restart()
    floor.level("PEN", NEAR, 1)
    floor.adjust("PEN", "HIGH", -5)
    floor.warehouse.skip(timedelta(minutes=29))
    assert moves(floor) == []
    floor.adjust("PEN", NEAR, 3)
    assert moves(floor) == []


def test_an_overdue_request_is_sent_again_while_it_is_needed(floor, asked_for_five):
    floor.warehouse.skip(timedelta(minutes=31))
    again = moves(floor, "request_id", "quantity", "reminder")
    assert (again, moves(floor)) == ([(asked_for_five.request_id, 5, True)], [])
    (still_open,) = floor.warehouse.store.load(None).replenishments["PEN"]
    assert still_open.due_at == asked_for_five.needed_by < still_open.overdue_at
    floor.tell(incoming.OrderCancelled, order_id="1")
    floor.warehouse.skip(timedelta(minutes=31))
    assert (moves(floor), floor.warehouse.store.load(None).replenishments) == ([], {})


def test_an_overdue_request_whose_stock_has_gone_is_made_from_another_bin(floor, asked_for_five):
    floor.level("PEN", "HIGH", 0)
    floor.level("PEN", "HIGHER", 9)
    floor.warehouse.skip(timedelta(minutes=31))
    assert moves(floor) == [("HIGHER", NEAR, 5)]


def test_a_need_that_has_grown_is_asked_for_in_addition(floor, asked_for_five):
    floor.order("2", ("PEN", 20))
    assert moves(floor, "quantity", "reminder") == [(20, False)]


def test_a_later_need_is_asked_for_once_the_first_has_arrived(floor, asked_for_five):
    floor.adjust("PEN", NEAR, 5)
    floor.finish(floor.work())
    floor.order("2", ("PEN", 2))
    assert moves(floor) == [("HIGH", NEAR, 2)]


def test_the_most_urgent_comes_first_and_in_time_for_its_cut_off(floor):
    now = floor.warehouse.now()
    for sku, bin_, hours in ("AWL", NEAR, 5), ("PEN", FAR, 1), ("ZIP", MIDDLE, 3):
        floor.level(sku, bin_, 0)
        floor.level(sku, "HIGH", 9)
        floor.order(sku, (sku, 2), due_at=now + timedelta(hours=hours))
    asked = moves(floor, "sku", "to_bin", "needed_by")
    assert [request[:2] for request in asked] == [("PEN", FAR), ("ZIP", MIDDLE), ("AWL", NEAR)]
    assert asked[0][2] == now + timedelta(minutes=35)


def test_an_open_request_is_brought_forward_for_an_urgent_order(floor):
    now = floor.warehouse.now()
    floor.level("PEN", NEAR, 0)
    floor.level("PEN", "HIGH", 5)
    floor.order("tomorrow", ("PEN", 5), due_at=now + timedelta(days=1))
    ((request_id,),) = moves(floor, "request_id")
    floor.order("today", ("PEN", 5), due_at=now + timedelta(hours=1))
    assert moves(floor, "request_id", "needed_by") == [(request_id, now + timedelta(minutes=35))]


@pytest.mark.parametrize(
    ("line", "order", "source"),
    [
        ({}, {}, ("OLD", None)),
        ({"lot": "NEW"}, {}, ("NEW", None)),
        ({"single_lot": True}, {}, ("NEW", None)),
        ({}, {"shelf_life_days": 30}, ("NEW", None)),
        ({}, {"owner": "hill"}, ("", "hill")),
    ],
)
def test_the_stock_that_is_called_down_is_what_the_line_may_have(floor, line, order, source):
    floor.level("INK", NEAR, 0)
    floor.lots("INK", ("HIGHER", 3 if line.get("single_lot") else 9), ("HIGH", 9))
    floor.level("INK", "HIGH", 9, lot="SOUR", expires_on=in_days(-1))
    floor.level("INK", "HIGH", 9, lot="BAD", expires_on=in_days(5))
    floor.level("INK", "HIGH", 9, owner="hill")
    floor.tell(rules.StockBlocked, sku="INK", lot="BAD")
    floor.order("1", ("INK", 4, line), **order)
    assert moves(floor, "lot", "owner", "quantity") == [(*source, 4)]


def test_a_line_in_packs_is_given_whole_packs(floor):
    floor.level("SOAP", NEAR, 5)
    floor.level("SOAP", "HIGH", 100)
    floor.order("1", ("SOAP", 1, {"pack_size": 12}))
    assert moves(floor) == [("HIGH", NEAR, 12)]


def test_a_sku_without_a_pick_bin_gets_the_nearest_empty_one(floor):
    floor.level("PEN", "HIGH", 9)
    floor.level("AWL", "HIGH", 9)
    floor.order("1", ("PEN", 2), ("AWL", 1))
    floor.order("2", ("PEN", 3))
    assert sorted(moves(floor, "sku", "to_bin", "quantity")) == [
        ("AWL", MIDDLE, 1),
        ("PEN", NEAR, 5),
    ]


def test_a_bin_that_was_found_short_is_refilled(floor):
    floor.level("PEN", NEAR, 9)
    floor.level("PEN", "HIGH", 100)
    floor.order("1", ("PEN", 4))
    floor.short(floor.work(), "PEN", 1)
    assert moves(floor) == [("HIGH", NEAR, 3)]


def test_an_order_larger_than_its_pick_bin_goes_in_parts_as_the_bin_is_refilled(floor):
    floor.tell(incoming.BinDefined, bin=NEAR, aisle=2, y_m=10, max_volume_l=20)
    floor.sku("POT", volume_l=2)
    floor.level("POT", NEAR, 1)
    floor.level("POT", "HIGH", 100)
    floor.order("1", ("POT", 25))
    carried = []
    for quantity in 9, 10, 5:
        assert moves(floor) == [("HIGH", NEAR, quantity)]
        assert floor.work() is None
        floor.adjust("POT", "HIGH", -quantity)
        floor.adjust("POT", NEAR, quantity)
        pick_list = floor.answer()
        carried.append((totals(pick_list, "sku")["POT"], pick_list.totes[0].more))
        floor.finish(pick_list)
    assert (carried, moves(floor)) == ([(10, True), (10, True), (5, False)], [])


def test_an_order_for_tomorrow_is_served_shortly_before_its_time(floor):
    floor.level("PEN", NEAR, 0)
    floor.level("PEN", "HIGH", 9)
    start = floor.warehouse.now() + timedelta(days=1)
    floor.order("1", ("PEN", 2), not_before=start)
    assert moves(floor) == []
    floor.warehouse.skip(timedelta(hours=23))
    assert moves(floor, "quantity", "needed_by") == [(2, start)]


def test_a_line_is_not_picked_from_a_reserve_bin_even_if_it_is_reserved_there(floor):
    floor.level("PEN", "HIGH", 9)
    floor.order("1", ("PEN", 2, {"bin": "HIGH"}))
    assert floor.hold("1") == ("unreachable_stock", "SKU PEN: bin HIGH is a reserve bin")
    assert moves(floor) == []


def test_an_empty_bin_is_used_if_the_pick_bin_is_full_of_stock_that_nobody_may_have(floor):
    floor.tell(incoming.BinDefined, bin=FAR, aisle=4, y_m=10, max_volume_l=10)
    floor.sku("INK", volume_l=1)
    floor.lots("INK", (FAR, 10), ("HIGH", 9))
    floor.order("1", ("INK", 2, {"lot": "NEW"}))
    assert moves(floor) == [("HIGH", MIDDLE, 2)]


def test_a_former_pick_bin_that_holds_another_owners_goods_is_not_refilled(floor):
    floor.level("PEN", FAR, 0)
    floor.level("AWL", FAR, 5, owner="hill")
    floor.level("PEN", "HIGH", 9)
    floor.order("1", ("PEN", 2))
    assert moves(floor) == [("HIGH", MIDDLE, 2)]


def test_an_arrival_is_credited_to_the_request_of_its_size(floor, asked_for_five):
    floor.order("2", ("PEN", 20))
    assert moves(floor, "quantity") == [(20,)]
    floor.adjust("PEN", NEAR, 20)
    floor.warehouse.skip(timedelta(minutes=31))
    assert moves(floor, "request_id", "quantity") == [(asked_for_five.request_id, 5)]


def test_a_bin_that_slotting_is_filling_with_other_goods_is_not_refilled(floor):
    move = StockInTransit(site="north", sku="AWL", bin=FAR, to_bin=MIDDLE)
    with floor.warehouse.engine.begin() as connection:
        upsert_rules(connection, [move])
    floor.level("PEN", MIDDLE, 0)
    floor.level("PEN", "HIGH", 9)
    floor.order("1", ("PEN", 2))
    assert moves(floor) == [("HIGH", NEAR, 2)]


def test_fresh_stock_without_a_lot_is_not_put_with_expired_stock(floor):
    floor.level("MILK", FAR, 2, expires_on=in_days(-1))
    floor.level("MILK", "HIGH", 9, expires_on=in_days(30))
    floor.order("1", ("MILK", 5))
    assert moves(floor) == [("HIGH", MIDDLE, 5)]


def test_two_requests_may_make_up_the_packs_of_one_line(floor, asked_for_five):
    floor.order("2", ("PEN", 7))
    assert moves(floor, "quantity") == [(7,)]
    floor.tell(incoming.OrderCancelled, order_id="2")
    floor.order("1", ("PEN", 1, {"pack_size": 12}))
    assert moves(floor) == []


def test_a_new_need_does_not_wait_for_a_review(floor):
    warehouse = floor.warehouse
    floor.level("PEN", "HIGH", 9)
    floor.order("1", ("PEN", 2))
    for _ in range(2):
        run_cycle(warehouse.planner, warehouse.store, warehouse.now, is_review_due=lambda _: False)
        warehouse.skip(timedelta(seconds=1))
    assert only(ReplenishmentRequested, warehouse.published()).quantity == 2
