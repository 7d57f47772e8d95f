"""The staffing forecast, on real Postgres, against what the planner then does."""

from datetime import timedelta

import pytest

from pickwave.db.planning import release_forecasts
from pickwave.db.queries import staffing
from pickwave.domain import incoming, rules
from tests.warehouse import NOON, order


def later(**span):
    return NOON + timedelta(**span)


def forecast(warehouse, pickers=None):
    warehouse.plan()
    release_forecasts.store(warehouse.engine, warehouse.site, warehouse.planner.forecast)
    with warehouse.engine.connect() as connection:
        return staffing.read(
            connection, warehouse.site, warehouse.options, warehouse.now(), pickers
        )


def minutes(at):
    return round((at - NOON).total_seconds() / 60)


@pytest.fixture
def site(warehouse):
    """A site with one picker on shift, where each order is a cart of ten minutes."""
    warehouse.restart(seconds_per_line=585, cut_off_margin_minutes=0)
    warehouse.tell(incoming.CartDefined, cart="trolley", max_orders=1)
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="A1", quantity=1000)
    warehouse.tell(incoming.PickerStatus, picker="ann", status="on")
    return warehouse


def test_each_cut_off_has_its_finish_its_risk_and_the_pickers_that_make_it(site):
    site.send(*(order(f"a{n}", MUG=1, due_at=later(minutes=25)) for n in range(6)))
    site.send(*(order(f"b{n}", MUG=1, due_at=later(minutes=200)) for n in range(2)))
    site.send(order("held", MUG=5000, due_at=later(minutes=25)))
    first, second = forecast(site).cut_offs
    assert (first.open_orders, first.held_orders, first.work_left_minutes) == (7, 1, 60)
    assert (minutes(first.finish_at), first.orders_at_risk, first.fewest_pickers) == (60, 4, 3)
    assert (minutes(first.one_more.finish_at), first.one_more.orders_at_risk) == (30, 2)
    assert (first.one_fewer.finish_at, first.one_fewer.orders_at_risk) == (None, 6)
    assert (minutes(second.finish_at), second.orders_at_risk, second.fewest_pickers) == (80, 0, 3)

    with_three = forecast(site, pickers=3)
    assert [cut_off.orders_at_risk for cut_off in with_three.cut_offs] == [0, 0]
    assert [len(row.carts) for row in with_three.timeline] == [3, 3, 2]


def test_the_finish_is_when_the_work_is_then_done_at_the_pace_that_the_floor_has_shown(site):
    site.send(*(order(str(n), MUG=1, due_at=later(hours=3)) for n in range(5)))
    promised = None
    for turn in range(5):
        pick_list = site.ask()
        if turn == 1:
            found = forecast(site)
            promised = found.cut_offs[0].finish_at
            assert [cart.kind for cart in found.timeline[0].carts] == ["picking", *["planned"] * 3]
            assert found.timeline[0].picker == "ann"
        site.skip(timedelta(minutes=15))
        site.finish(pick_list)
    assert abs(site.now() - promised) < timedelta(minutes=1)


def test_orders_still_to_come_are_those_of_earlier_days_with_todays_cut_off(site):
    site.tell(rules.CarrierDefined, carrier="post", cut_offs={"sun": ["14:00"], "mon": ["15:00"]})
    site.send(order("first", MUG=1), at=later(days=-1, hours=-5))
    for n in range(4):
        site.send(order(str(n), MUG=1, carrier="post"), at=later(days=-1, minutes=60 + n))
    for _ in range(5):
        pick_list = site.ask()
        site.skip(timedelta(minutes=10))
        site.finish(pick_list)
    found = forecast(site)
    (cut_off,) = found.cut_offs
    assert (found.history_days, found.open_orders, found.notes) == (1, 0, [])
    assert (cut_off.at, cut_off.expected_orders, cut_off.fewest_pickers) == (later(hours=3), 4, 1)
    assert minutes(cut_off.finish_at) == 100


def test_many_due_times_are_grouped_by_the_hour_and_a_passed_one_is_no_cut_off(site):
    site.send(*(order(str(n), MUG=1, due_at=later(minutes=7 * n - 1)) for n in range(20)))
    found = forecast(site)
    assert [(minutes(c.at), c.open_orders) for c in found.cut_offs] == [(60, 8), (120, 9), (180, 2)]
    assert found.overdue_orders == 1
    assert "no further orders are counted" in found.notes[0]


def test_an_order_that_two_kinds_of_cart_could_take_is_counted_once(site):
    site.tell(incoming.CartDefined, cart="pallet", max_orders=1)
    site.tell(incoming.PickerDefined, picker="bob", cart="pallet")
    site.send(*(order(str(n), MUG=1, due_at=later(hours=2)) for n in range(3)))
    found = forecast(site)
    assert found.cut_offs[0].work_left_minutes == 30
    assert "different carts or zones" in found.notes[-1]
