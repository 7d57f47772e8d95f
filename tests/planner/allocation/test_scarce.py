"""Who gets stock that there is too little of."""

from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pickwave.domain import incoming, rules
from pickwave.planner.allocation.allocate import Allocation
from pickwave.planner.options import PlannerOptions
from pickwave.planner.state.site import Site
from pickwave.simulation.memory import MemorySite
from tests.real_floor import FAR, NEAR, in_days, order_lines, totals
from tests.warehouse import NOON, event, site_data


@pytest.mark.parametrize("priority", [0, 9])
def test_an_order_that_keeps_its_stock_keeps_it_from_later_ones(floor, priority):
    floor.level("PEN", NEAR, 3)
    floor.order("early", ("PEN", 5), keep_stock=True)
    floor.order("late", ("PEN", 2), priority=priority)
    assert floor.work() is None
    assert "order early was placed earlier, and keeps its stock" in floor.hold("late")[1]
    assert "expedite the order" in floor.warehouse.explain("late").remedy
    floor.adjust("PEN", NEAR, 2)
    assert totals(floor.answer(), "order_id") == {"early": 5}


def test_stock_is_kept_of_the_lines_that_have_it_and_until_a_later_start(floor):
    floor.order("short", ("MUG", 10), ("TEA", 99), keep_stock=True)
    start = floor.warehouse.now() + timedelta(days=1)
    floor.order("tomorrow", ("LAMP", 10), keep_stock=True, not_before=start)
    floor.order("late", ("MUG", 1), ("LAMP", 1), ("RUG", 1), partial=True)
    assert totals(floor.work(), "sku") == {"RUG": 1}


@pytest.mark.parametrize("reason", ["earlier", "expedited", "cancelled"])
def test_kept_stock_goes_to_another_order_for_a_reason(floor, reason):
    floor.level("PEN", NEAR, 3)
    at = floor.warehouse.now()
    floor.order("keeper", ("PEN", 5), keep_stock=True)
    floor.warehouse.plan()
    floor.order("other", ("PEN", 2), at=at if reason == "earlier" else None)
    if reason == "expedited":
        floor.tell(rules.OrderSteered, order_id="other", steer="expedite")
    elif reason == "cancelled":
        floor.tell(incoming.OrderCancelled, order_id="keeper")
    assert totals(floor.work(), "order_id") == {"other": 2}


def test_loose_units_leave_the_only_full_case_to_a_line_of_the_same_order(floor):
    floor.level("SOAP", NEAR, 12)
    floor.level("SOAP", FAR, 5)
    floor.order("1", ("SOAP", 3), ("SOAP", 1, {"pack_size": 12}))
    assert totals(floor.work(), "bin") == {NEAR: 12, FAR: 3}


@pytest.mark.parametrize(
    "line",
    [("INK", 6, {"lot": "OLD"}), ("INK", 1, {"pack_size": 6}), ("INK", 6, {"single_lot": True})],
)
def test_a_more_urgent_order_takes_other_stock_for_a_line_that_has_no_other(floor, line):
    floor.lots("INK", (NEAR, 6), (FAR, 3))
    floor.order("urgent", ("INK", 3), priority=9)
    floor.warehouse.plan()
    floor.order("choosy", line)
    assert totals(floor.work(), "order_id", "lot") == {("urgent", "NEW"): 3, ("choosy", "OLD"): 6}


def test_the_only_fresh_lot_goes_to_the_order_that_needs_it(floor):
    floor.sku("JAM", rotation="fifo")
    floor.level("JAM", NEAR, 2, lot="FRESH", expires_on=in_days(90), received_on=in_days(-9))
    floor.level("JAM", FAR, 2, lot="SHORT", expires_on=in_days(9), received_on=in_days(-1))
    floor.order("urgent", ("JAM", 2), priority=9)
    floor.order("shop", ("JAM", 2), shelf_life_days=30)
    assert totals(floor.work(), "order_id", "lot") == {("urgent", "SHORT"): 2, ("shop", "FRESH"): 2}


def test_a_more_urgent_order_keeps_a_lot_that_it_cannot_do_without(floor):
    floor.lots("INK", (NEAR, 6), (FAR, 2))
    floor.order("urgent", ("INK", 3), priority=9)
    floor.order("choosy", ("INK", 6, {"lot": "OLD"}))
    assert totals(floor.work(), "order_id", "lot") == {("urgent", "OLD"): 3}


def test_a_more_urgent_order_is_not_split_for_a_less_urgent_one(floor):
    floor.tell(incoming.BinDefined, bin=FAR, aisle=4, y_m=10, zone="cold")
    floor.tell(rules.ZoneDefined, zone="cold", exclusive=True)
    floor.lots("INK", (NEAR, 3), (FAR, 3))
    floor.order("urgent", ("INK", 3), ("MUG", 1), priority=9)
    floor.order("choosy", ("INK", 3, {"lot": "OLD"}))
    assert totals(floor.work(), "order_id", "bin") == {("urgent", NEAR): 3, ("urgent", "A1"): 1}


def test_the_orders_served_are_those_that_a_search_of_all_choices_would_serve():
    """Each order is served if it and the more urgent ones that are served can all have stock."""
    lots = "XYZ"
    wants = st.tuples(st.integers(1, 4), st.sampled_from([None, None, *lots]))

    def can_serve(stock, orders):
        named = {lot: sum(n for n, wanted in orders if wanted == lot) for lot in lots}
        enough_of_each = all(named[lot] <= stock[lot] for lot in lots)
        return enough_of_each and sum(n for n, _ in orders) <= sum(stock.values())

    @settings(max_examples=150)
    @given(
        st.fixed_dictionaries(dict.fromkeys(lots, st.integers(0, 5))), st.lists(wants, max_size=5)
    )
    def check(stock, orders):
        store = MemorySite()
        messages = [*site_data(), incoming.SkuDefined(site="north", sku="INK")]
        for days, (lot, quantity) in enumerate(stock.items(), 9):
            place = {"sku": "INK", "bin": "A1", "lot": lot, "expires_on": in_days(days)}
            messages.append(incoming.StockLevel(site="north", quantity=quantity, **place))
        served = {}
        for number, (quantity, lot) in enumerate(orders):
            lines = order_lines(("INK", quantity, {"lot": lot}))
            messages.append(incoming.OrderPlaced(site="north", order_id=number, lines=lines))
            if can_serve(stock, [*served.values(), (quantity, lot)]):
                served[str(number)] = quantity, lot
        for message in messages:
            store.accept(event(message))
        site = Site("north", PlannerOptions())
        allocation = Allocation(site)
        allocation.reallocate(site.apply(store.load(None), NOON))
        assert {name for name, given in allocation.by_order.items() if given.parts} == served.keys()
        assert not allocation.free.is_overdrawn("INK")

    check()


def test_stock_is_kept_against_an_order_of_the_same_instant(floor):
    at = floor.warehouse.now()
    floor.order("keeper", ("MUG", 11), keep_stock=True, at=at)
    floor.order("another", ("MUG", 1), at=at)
    assert floor.work() is None
