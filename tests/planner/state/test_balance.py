"""What an order still needs: after weighing, cancelling, restocking and placing again."""

from datetime import timedelta
from decimal import Decimal

import pytest

from pickwave.db.queries import status
from pickwave.domain import incoming, rules
from pickwave.domain.envelope import RawRecord
from pickwave.domain.order_row import OrderRow
from pickwave.domain.outgoing import OrderAtRisk
from tests.real_floor import FAR, NEAR, in_days, order_lines, put_back, totals
from tests.warehouse import event


def states(floor):
    floor.warehouse.plan()
    counts = status.read(floor.warehouse.engine).sites[0].orders
    return {state: count for state, count in counts.items() if count}


@pytest.mark.parametrize(
    ("weight", "too_much", "rest"),
    [("1.9", [], {}), ("2.1", [], {}), ("1.8", [], {"HAM": Decimal("0.2")}), ("2.5", [0.5], {})],
)
def test_a_weighed_line_within_its_tolerance_is_complete(floor, weight, too_much, rest):
    floor.sku("HAM", tolerance_percent=5)
    floor.level("HAM", NEAR, 50)
    floor.order("1", ("HAM", 2))
    pick_list = floor.work()
    floor.pick(pick_list, "HAM", weight)
    pick_list = floor.latest(pick_list)
    assert [quantity for _, quantity, _ in put_back(pick_list)] == too_much
    floor.finish(pick_list)
    assert floor.stock("HAM") == {NEAR: 50 - Decimal(weight)}
    assert totals(floor.work(), "sku") == rest


def test_a_weighed_line_goes_if_the_stock_is_within_its_tolerance(floor):
    floor.sku("HAM", tolerance_percent=5)
    floor.level("HAM", NEAR, "1.95")
    floor.order("1", ("HAM", 2))
    pick_list = floor.work()
    assert (totals(pick_list, "sku"), pick_list.totes[0].more) == ({"HAM": Decimal("1.95")}, False)
    floor.finish(pick_list)
    assert states(floor) == {"picked": 1}


def test_a_line_of_zero_is_not_picked_and_an_order_of_nothing_is_cancelled(floor):
    for order_id in "12":
        floor.order(order_id, ("MUG", 2), ("TEA", 1))
    floor.order("1", ("MUG", 0), ("TEA", 1), ("UNKNOWN", 0))
    floor.order("2", ("MUG", 0), ("TEA", 0))
    assert totals(floor.work(), "order_id", "sku") == {("1", "TEA"): 1}
    assert states(floor) == {"released": 1, "cancelled": 1}


def test_postage_holds_no_order_even_if_it_is_defined_late(floor):
    floor.order("1", ("MUG", 1), ("POSTAGE", 1))
    floor.order("2", ("POSTAGE", 1))
    assert (floor.work(), floor.hold("1")[0]) == (None, "unknown_sku")
    floor.sku("POSTAGE", stocked=False)
    assert totals(floor.answer(), "sku") == {"MUG": 1}
    assert states(floor) == {"released": 1, "picked": 1}


@pytest.mark.parametrize(("restocked", "again"), [(True, {"1": 2}), (False, {})])
def test_an_order_placed_again_starts_afresh_only_if_it_was_restocked(floor, restocked, again):
    floor.order("1", ("MUG", 2))
    floor.finish(floor.work())
    floor.tell(incoming.OrderCancelled, order_id="1", restocked=restocked)
    floor.order("1", ("MUG", 2))
    pick_list = floor.work()
    assert totals(pick_list, "order_id") == again
    if restocked:
        assert pick_list.totes[0].part == 1
        floor.finish(pick_list)
        assert (floor.work(), states(floor)) == (None, {"picked": 1})


def test_a_late_restock_of_an_old_version_does_not_undo_the_picks_of_the_new(floor):
    floor.order("1", ("MUG", 2), version=1)
    floor.order("1", ("MUG", 2), version=2)
    floor.finish(floor.work())
    floor.tell(incoming.OrderCancelled, order_id="1", version=1, restocked=True)
    assert floor.work() is None


def test_an_order_that_the_wms_picked_itself_can_be_restocked_too(floor):
    floor.order("1", ("MUG", 2))
    floor.tell(incoming.TourWalked, tour_id="T", picks=[{"order_id": "1", "bin": "A1"}])
    floor.tell(incoming.OrderCancelled, order_id="1", restocked=True)
    floor.order("1", ("MUG", 2))
    assert totals(floor.work(), "order_id") == {"1": 2}


@pytest.mark.parametrize("arrival", ["012", "210", "102", "021"])
def test_an_order_placed_again_takes_the_next_cut_off(floor, arrival):
    daily = {day: ["09:00"] for day in ("mon", "tue", "fri", "sat", "sun")}
    floor.tell(rules.CarrierDefined, carrier="post", cut_offs=daily)
    now = floor.warehouse.now()
    steps = (
        lambda: floor.order("1", ("MUG", 1), carrier="post", at=now - timedelta(days=3)),
        lambda: floor.tell(incoming.OrderCancelled, order_id="1", at=now - timedelta(days=2)),
        lambda: floor.order("1", ("MUG", 1), carrier="post", at=now),
    )
    for step in arrival:
        steps[int(step)]()
    assert floor.work() is not None
    assert (floor.take(OrderAtRisk), floor.warehouse.explain("1").due_at.date()) == ([], in_days(1))


@pytest.mark.parametrize("by_rows", [False, True])
@pytest.mark.parametrize(("cancelled", "picked"), [("s9", {"1": 3}), ("s11", {})])
def test_the_sequence_orders_a_cancellation_and_its_replacement(floor, by_rows, cancelled, picked):
    order = {"site": "north", "order_id": "1"}
    placed = incoming.OrderPlaced(**order, lines=order_lines(("MUG", 3)))
    at = floor.warehouse.now()
    floor.in_sequence(at, **{cancelled: incoming.OrderCancelled(**order)})
    if by_rows:
        row = event(OrderRow(**order, line_id="1", sku="MUG", quantity=3), at)
        row = row.model_copy(update={"sequence": "10"})
        floor.warehouse.inbox.accept([(RawRecord("test", b""), row)])
        assert bool(floor.warehouse.store.load(None).orders["1"].needed) == bool(picked)
    else:
        floor.in_sequence(at, s10=placed)
        assert totals(floor.work(), "order_id") == picked


def test_an_order_restocked_during_a_walk_is_picked_again_after_that_list(floor):
    floor.order("1", ("MUG", 2))
    pick_list = floor.work()
    floor.tell(incoming.OrderCancelled, order_id="1", restocked=True)
    floor.finish(floor.latest(pick_list))
    floor.order("1", ("MUG", 2))
    assert totals(floor.work(), "order_id") == {"1": 2}


def test_a_weighed_line_takes_no_second_lot_for_what_is_within_its_tolerance(floor):
    floor.sku("HAM", tolerance_percent=5)
    floor.lots("HAM", (FAR, "1.95"), (NEAR, 9))
    floor.order("1", ("HAM", 2))
    assert totals(floor.work(), "lot") == {"OLD": Decimal("1.95")}
