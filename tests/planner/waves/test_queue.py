from datetime import timedelta

import pytest

from pickwave.domain import incoming, rules
from pickwave.domain.outgoing import ListReleased
from tests.warehouse import NOON, order, orders_on


@pytest.fixture
def patient(warehouse):
    """A site whose orders may wait half an hour for partners."""
    warehouse.restart(max_wait_minutes=30)
    return warehouse


def later(**span):
    return NOON + timedelta(**span)


def test_an_order_waits_for_a_partner_but_no_longer_than_the_maximum(patient):
    patient.send(order("1", MUG=1))
    assert patient.ask() is None
    assert patient.explain("1").reason == "partners"
    assert patient.wait(minutes=29) == []
    assert orders_on(*patient.wait(minutes=1)) == ["1"]


def test_a_full_cart_goes_at_once_when_no_more_orders_are_coming(patient):
    patient.send(order("1", MUG=1), order("2", TEA=1), order("3", RUG=1), at=patient.now())
    assert len(patient.ask("ann").totes) == 2
    assert patient.ask("bob") is None


def test_while_orders_keep_coming_a_cart_with_a_long_walk_waits_and_gets_a_better_partner(patient):
    patient.tell(incoming.WorkRequested, picker="ann")
    for name, sku in ("1", "MUG"), ("2", "RUG"), ("3", "TEA"):
        patient.send(order(name, **{sku: 1}))
        assert patient.wait(minutes=8) == []
    assert orders_on(*patient.wait(minutes=7)) == ["1", "3"]


def test_a_cart_takes_the_order_that_must_go_soon_and_leaves_one_that_can_find_a_partner(patient):
    for sku, y_m in ("CUP", 4.7), ("JUG", 5.3):
        patient.tell(incoming.BinDefined, bin=sku, aisle=1, y_m=y_m)
        patient.tell(incoming.SkuDefined, sku=sku)
        patient.tell(incoming.StockLevel, sku=sku, bin=sku, quantity=9)
    for name, sku, gap in ("1", "MUG", 1), ("2", "CUP", 9), ("3", "RUG", 9), ("4", "RUG", 10):
        patient.send(order(name, **{sku: 1}))
        patient.wait(minutes=gap)
    patient.send(order("5", JUG=1))
    patient.wait(minutes=1)
    # By distance alone, order 5 would join order 1.
    assert orders_on(patient.ask()) == ["1", "2"]


def test_more_full_carts_than_free_pickers_still_wait_while_orders_keep_coming(patient):
    patient.restart(max_wait_minutes=30, seconds_per_line=60)
    patient.tell(incoming.WorkRequested, picker="ann")
    for n in range(8):
        patient.send(order(str(n), MUG=1))
        assert patient.wait(minutes=0.5) == []
    assert len(patient.wait(minutes=2)[0].totes) == 2


def test_carts_go_in_the_order_that_makes_every_cut_off_if_that_is_not_by_due_time(warehouse):
    warehouse.restart(seconds_per_line=600, cut_off_margin_minutes=0)
    warehouse.tell(incoming.CartDefined, cart="trolley", max_orders=1)
    warehouse.send(order("a", MUG=1, due_at=later(minutes=22)))
    warehouse.send(order("b", MUG=1, due_at=later(minutes=22)))
    warehouse.send(order("long", MUG=1, TEA=1, due_at=later(minutes=23)))
    warehouse.tell(incoming.PickerStatus, picker="bob", status="on")
    assert "long" in orders_on(warehouse.ask("ann")) + orders_on(warehouse.ask("bob"))


def test_orders_that_are_overdue_already_still_go_on_full_carts(warehouse):
    warehouse.restart(seconds_per_line=60)
    warehouse.tell(incoming.PickerStatus, picker="bob", status="on")
    warehouse.send(*(order(str(n), MUG=1, due_at=later(minutes=-5)) for n in range(2)))
    assert orders_on(warehouse.ask("ann")) == ["0", "1"]


@pytest.mark.parametrize("urgency", [{"priority": 1}, {"due_at": later(minutes=5)}])
def test_priority_and_urgent_orders_do_not_wait(patient, urgency):
    patient.send(order("1", MUG=1, **urgency))
    assert orders_on(patient.ask()) == ["1"]


def test_a_supervisor_can_expedite_hold_and_pause(patient):
    patient.send(order("1", MUG=1), order("2", TEA=1))
    patient.tell(rules.OrderSteered, order_id="2", steer="hold")
    patient.tell(rules.ReleasesPaused)
    patient.tell(rules.OrderSteered, order_id="1", steer="expedite")
    assert patient.ask() is None
    assert [patient.explain(name).reason for name in "12"] == ["paused", "by_supervisor"]
    patient.tell(rules.ReleasesPaused, paused=False)
    assert orders_on(*patient.plan()) == ["1"]


def test_work_goes_early_when_the_pickers_could_not_do_it_all_at_the_last_moment(patient):
    patient.restart(max_wait_minutes=30, seconds_per_line=600)
    for n in range(8):
        patient.send(order(str(n), MUG=1))
        patient.wait(minutes=0.5)
    assert len(patient.ask().totes) == 2


def test_a_stream_of_priority_orders_does_not_starve_an_old_one(warehouse):
    warehouse.tell(incoming.CartDefined, cart="trolley", max_orders=1)
    warehouse.send(order("old", TEA=1))
    warehouse.wait(minutes=61)
    served = []
    for n in range(6):
        warehouse.send(order(str(n), MUG=1, priority=9))
        served += orders_on(released := warehouse.ask())
        warehouse.finish(released)
    assert served == ["0", "1", "2", "3", "4", "old"]


def test_urgent_orders_in_a_deep_backlog_share_carts_rather_than_miss_their_cut_off(warehouse):
    warehouse.restart(seconds_per_line=60, cut_off_margin_minutes=0)
    for n in range(20):
        warehouse.tell(incoming.BinDefined, bin=f"B{n}", aisle=1 + n % 6, y_m=2 + n // 6 * 5)
        warehouse.tell(incoming.SkuDefined, sku=f"S{n}")
        warehouse.tell(incoming.StockLevel, sku=f"S{n}", bin=f"B{n}", quantity=9)
    warehouse.send(*(order(f"u{n}", **{f"S{n}": 1}, due_at=later(minutes=40)) for n in range(20)))
    warehouse.send(*(order(f"n{n}", **{f"S{n}": 1}) for n in range(20)))
    warehouse.tell(incoming.PickerStatus, picker="ann", status="on")
    warehouse.plan()
    in_time = []
    while warehouse.now() < later(minutes=40):
        released = warehouse.ask()
        warehouse.wait(minutes=released.duration_s / 60)
        warehouse.finish(released)
        if warehouse.now() < later(minutes=40):
            in_time += orders_on(released)
    assert sum(name.startswith("u") for name in in_time) == 20 < len(in_time)


def test_a_paused_picker_gets_nothing_until_they_ask_again(warehouse):
    warehouse.tell(incoming.WorkRequested, picker="ann")
    warehouse.tell(incoming.PickerStatus, picker="ann", status="paused")
    warehouse.send(order("1", MUG=1))
    assert warehouse.plan() == []
    assert isinstance(warehouse.ask("ann"), ListReleased)


def test_an_urgent_order_leaves_behind_partners_that_would_make_it_late(warehouse):
    warehouse.restart(seconds_per_line=300)
    warehouse.send(
        order("slow", MUG=1, TEA=1, RUG=1), order("urgent", MUG=1, due_at=later(minutes=15))
    )
    assert [orders_on(warehouse.ask(name)) for name in ("ann", "bob")] == [["urgent"], ["slow"]]
