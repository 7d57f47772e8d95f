"""Twenty troubles that users of other warehouse systems have reported, in their trackers."""

from datetime import UTC, datetime
from decimal import Decimal

from pickwave.domain import incoming, rules
from pickwave.domain.outgoing import (
    CountRequested,
    ListReleased,
    ListResumed,
    ListRevised,
    ListWithdrawn,
    OrderHeld,
)
from tests.warehouse import bins_of, only, order, orders_on, picks_of

EVENINGS = {day: ["23:00"] for day in ("mon", "tue", "wed", "thu", "fri")} | {"sun": ["18:00"]}


def stock(warehouse, bin_, quantity, lot="", sku="MUG", **fields):
    warehouse.tell(incoming.StockLevel, sku=sku, bin=bin_, lot=lot, quantity=quantity, **fields)


def boxes(count, size):
    return order("1", lines=[{"line_id": "1", "sku": "MUG", "quantity": count, "pack_size": size}])


def lots_of(pick_list):
    return sorted((line.lot, line.quantity) for _, line in pick_list.lines())


def test_the_rest_of_a_short_pick_comes_on_the_same_list_but_a_partial_pick_stays_open(warehouse):
    stock(warehouse, "F2", 3)
    warehouse.send(order("1", MUG=4, TEA=1))
    pick_list = warehouse.ask()
    warehouse.pick(pick_list, "MUG", 1)
    assert warehouse.plan() == []
    warehouse.pick(pick_list, "MUG", 1, incoming.LineShort, reason="damaged")
    published = warehouse.plan()
    assert only(CountRequested, published).reason == "damaged"
    assert ("F2", "1", 3) in picks_of(only(ListRevised, published))


def test_sixty_pieces_picked_of_ten_boxes_of_twelve_are_booked_as_sixty(warehouse):
    stock(warehouse, "A1", 200)
    warehouse.tell(incoming.SkuDefined, sku="MUG")
    warehouse.send(boxes(10, 12))
    pick_list = warehouse.ask()
    warehouse.pick(pick_list, "MUG", 60)
    warehouse.finish(pick_list)
    assert (warehouse.available("MUG"), lots_of(warehouse.ask())) == (140, [("", 60)])


def test_cancelling_one_order_leaves_the_rest_of_its_cart_alone(warehouse):
    warehouse.send(order("1", MUG=1, RUG=1), order("2", TEA=1))
    pick_list = warehouse.ask()
    assert bins_of(pick_list)[1] == "A2"
    warehouse.tell(incoming.OrderCancelled, order_id="2")
    (revised,) = warehouse.plan()
    assert revised.stops == [stop for stop in pick_list.stops if stop.bin != "A2"]


def test_giving_up_a_list_returns_its_orders_to_the_pool(warehouse):
    warehouse.send(order("1", MUG=1), order("2", TEA=1))
    warehouse.finish(warehouse.ask("ann"), unpicked_line_ids=[1, 2])
    assert orders_on(warehouse.ask("bob")) == ["1", "2"]


def test_a_withdrawn_list_holds_no_stock_against_its_replacement(warehouse):
    warehouse.restart(mode="push")
    warehouse.send(order("1", MUG=10))
    warehouse.plan()
    warehouse.tell(incoming.OrderCancelled, order_id="1")
    only(ListWithdrawn, warehouse.plan())
    warehouse.send(order("2", MUG=10))
    assert picks_of(only(ListReleased, warehouse.plan())) == [("A1", "2", 10)]


def test_a_cut_off_is_on_the_warehouses_clock_and_not_in_utc(warehouse):
    warehouse.restart(timezone="America/Los_Angeles")
    warehouse.tell(rules.CarrierDefined, carrier="post", cut_offs={"mon": ["09:00"]})
    warehouse.send(order("1", MUG=1, carrier="post"))  # at 04:00 there, and 12:00 UTC
    assert warehouse.explain("1").due_at == datetime(2026, 3, 2, 17, tzinfo=UTC)


def test_sundays_have_their_own_cut_off_and_an_order_may_have_its_own(warehouse):
    saturday, own = datetime(2026, 2, 28, 9, tzinfo=UTC), datetime(2026, 3, 5, 8, tzinfo=UTC)
    warehouse.tell(rules.CarrierDefined, carrier="post", cut_offs=EVENINGS)
    warehouse.send(order("weekend", MUG=1, carrier="post"), at=saturday)
    warehouse.send(order("monday", MUG=1, carrier="post"))
    warehouse.send(order("own", MUG=1, carrier="post", due_at=own))
    due = [f"{warehouse.explain(name).due_at:%a %H}" for name in ("weekend", "monday", "own")]
    assert due == ["Sun 18", "Mon 23", "Thu 08"]


def test_the_lot_that_expires_first_is_picked_though_another_is_nearer(warehouse):
    stock(warehouse, "A2", 5, "late", expires_on="2026-09-01")
    warehouse.send(order("1", MUG=2))
    warehouse.plan()
    stock(warehouse, "F2", 5, "soon", expires_on="2026-04-01")
    assert lots_of(warehouse.ask()) == [("soon", 2)]


def test_a_demand_of_five_is_split_over_lots_of_two_and_three(warehouse):
    for lot, quantity in ("", 0), ("x", 2), ("y", 3):
        stock(warehouse, "A1", quantity, lot)
    warehouse.send(order("1", MUG=5))
    assert lots_of(warehouse.ask()) == [("x", 2), ("y", 3)]


def test_a_lot_that_expires_today_is_neither_planned_nor_left_on_a_list(warehouse):
    warehouse.restart(mode="push")
    stock(warehouse, "A1", 5, "today", expires_on="2026-03-02")
    stock(warehouse, "A1", 5, "tomorrow", expires_on="2026-03-03")
    warehouse.send(order("1", MUG=1))
    assert lots_of(only(ListReleased, warehouse.plan())) == [("tomorrow", 1)]
    withdrawn, released = warehouse.wait(minutes=13 * 60)
    assert (type(withdrawn), lots_of(released)) == (ListWithdrawn, [("", 1)])


def test_cases_become_units_once_however_often_the_order_is_sent(warehouse):
    stock(warehouse, "A1", 4, pack_size=7)
    warehouse.send(boxes(2, 7), boxes(2, 7))
    ((_, line),) = warehouse.ask().lines()
    assert (line.quantity, line.pack_size, warehouse.available("MUG")) == (14, 7, 14)


def test_a_box_of_25_is_taken_from_the_lot_of_50_past_an_older_lot_of_1(warehouse):
    stock(warehouse, "A1", 1, "old", expires_on="2026-05-01")
    stock(warehouse, "A1", 50, "new", expires_on="2026-06-01")
    warehouse.send(boxes(1, 25))
    assert lots_of(warehouse.ask()) == [("new", 25)]


def test_bin_10_does_not_follow_bin_1(warehouse):
    for number, sku in (10, "MUG"), (1, "TEA"), (2, "RUG"):
        warehouse.tell(incoming.BinDefined, bin=f"Bin {number}", aisle=1, y_m=1)
        stock(warehouse, f"Bin {number}", 1, sku=sku)
    warehouse.send(order("1", MUG=1, TEA=1, RUG=1))
    assert bins_of(warehouse.ask()) == ["Bin 1", "Bin 2", "Bin 10"]


def test_lines_of_one_plan_never_draw_more_than_a_bin_holds(warehouse):
    stock(warehouse, "F1", 6)
    warehouse.send(order("1", MUG=7), order("2", MUG=7))
    picks = picks_of(warehouse.ask())
    taken = {bin_: sum(n for b, _, n in picks if b == bin_) for bin_ in ("A1", "F1")}
    assert (taken["A1"] <= 10, taken["F1"] <= 6, sum(taken.values())) == (True, True, 14)


def test_two_plans_that_are_not_yet_released_cannot_claim_the_same_ten_units(warehouse):
    warehouse.send(order("1", MUG=10), order("2", MUG=10))
    assert only(OrderHeld, warehouse.plan()).order_id == "2"


def test_reserving_and_freeing_tenths_leaves_exactly_what_there_was(warehouse):
    for n in range(7):
        warehouse.send(order(str(n), MUG=Decimal("0.1")))
        pick_list = warehouse.ask()
        warehouse.tell(incoming.OrderCancelled, order_id=str(n))
        warehouse.finish(pick_list, unpicked_line_ids=[1])
    assert warehouse.available("MUG") == 10


def test_rejected_stock_is_never_suggested(warehouse):
    warehouse.tell(incoming.BinDefined, bin="REJECTS", aisle=1, y_m=1, pickable=False)
    stock(warehouse, "REJECTS", 50)
    stock(warehouse, "A1", 50, "recalled", expires_on="2026-04-01")
    warehouse.tell(rules.StockBlocked, sku="MUG", lot="recalled")
    warehouse.send(order("1", MUG=1))
    released = warehouse.ask()
    assert (bins_of(released), lots_of(released)) == (["A1"], [("", 1)])


def test_an_oversized_order_at_the_head_goes_in_marked_parts_and_blocks_nobody(warehouse):
    warehouse.send(order("huge", MUG=10, TEA=10, LAMP=10, RUG=5), order("small", RUG=1))
    first, second = warehouse.ask("ann"), warehouse.ask("bob")
    totes = [(t.order_id, t.part, t.more) for t in first.totes + second.totes]
    assert totes == [("huge", 1, True), ("huge", 2, False), ("small", 1, False)]


def test_two_handhelds_that_ask_together_get_different_lines(warehouse):
    warehouse.send(order("1", MUG=1), order("2", TEA=1), order("3", RUG=1))
    warehouse.send(*(incoming.WorkRequested(site="north", picker=name) for name in ("ann", "bob")))
    first, second = warehouse.plan()
    assert sorted(orders_on(first) + orders_on(second)) == ["1", "2", "3"]


def test_a_picker_who_starts_again_gets_the_list_back_with_the_line_in_progress(warehouse):
    warehouse.send(order("1", MUG=4, TEA=1))
    pick_list = warehouse.ask()
    warehouse.pick(pick_list, "MUG", 3)
    warehouse.restart()
    warehouse.tell(incoming.WorkRequested, picker="ann")
    resumed = only(ListResumed, warehouse.plan())
    assert (resumed.list_id, [x.quantity for x in resumed.reported]) == (pick_list.list_id, [3])
