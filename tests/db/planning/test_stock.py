from decimal import Decimal

import pytest

from pickwave.db.queries import status
from pickwave.domain import incoming
from tests.warehouse import order, picks_of


@pytest.fixture
def released(warehouse):
    warehouse.send(order("1", MUG=4))
    return warehouse.ask()


def confirm(warehouse, pick_list, quantity, kind=incoming.LinePicked, at=None):
    return warehouse.tell(kind, list_id=pick_list.list_id, line_id=1, quantity=quantity, at=at)


def test_a_live_list_holds_its_stock_through_a_new_level(warehouse, released):
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="A1", quantity=20)
    assert warehouse.available("MUG") == 16


def test_a_pick_after_the_level_is_taken_off(warehouse, released):
    confirm(warehouse, released, 4)
    warehouse.finish(released)
    assert warehouse.available("MUG") == 6


def test_a_pick_that_a_level_reflects_is_not_taken_off_again(warehouse, released):
    picked_at = warehouse.now()
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="A1", quantity=6)
    assert warehouse.available("MUG") == 2
    confirm(warehouse, released, 4, at=picked_at)
    assert warehouse.available("MUG") == 6


def test_only_adjustments_after_the_level_count(warehouse):
    before = warehouse.now()
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="A1", quantity=5)
    warehouse.tell(incoming.StockAdjusted, sku="MUG", bin="A1", change=100, at=before)
    for _ in range(3):
        warehouse.tell(incoming.StockAdjusted, sku="MUG", bin="A1", change=-0.1)
    assert warehouse.available("MUG") == Decimal("4.7")


def test_goods_put_into_a_bin_that_was_never_counted_are_available(warehouse):
    warehouse.tell(incoming.StockAdjusted, sku="MUG", bin="F1", lot="B7", change=3)
    assert warehouse.available("MUG") == 13


def test_the_quantity_picked_is_booked_not_the_one_planned(warehouse, released):
    confirm(warehouse, released, 3)
    assert warehouse.available("MUG") == 6
    warehouse.finish(released)
    assert warehouse.available("MUG") == 7
    assert picks_of(warehouse.ask()) == [("A1", "1", 1)]


def test_a_short_pick_empties_the_bin_and_the_rest_comes_from_another(warehouse, released):
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="F1", quantity=5)
    confirm(warehouse, released, 1, incoming.LineShort)
    assert warehouse.available("MUG") == 5
    assert picks_of(warehouse.ask("bob")) == [("F1", "1", 3)]


def test_finishing_without_confirmations_counts_the_list_as_picked(warehouse, released):
    warehouse.finish(released)
    assert warehouse.ask() is None
    assert warehouse.available("MUG") == 6
    assert status.read(warehouse.engine).sites[0].orders["picked"] == 1


def test_a_line_reported_as_unpicked_is_planned_again(warehouse, released):
    warehouse.finish(released, unpicked_line_ids=[1])
    assert picks_of(warehouse.ask()) == [("A1", "1", 4)]


@pytest.mark.parametrize("confirmed_first", [False, True])
def test_a_late_correction_reopens_a_picked_order(warehouse, released, confirmed_first):
    if confirmed_first:
        confirm(warehouse, released, 4)
    warehouse.finish(released)
    warehouse.plan()
    confirm(warehouse, released, 3)
    assert picks_of(warehouse.ask()) == [("A1", "1", 1)]


def test_a_report_on_a_list_or_line_that_was_never_released_is_rejected(warehouse, released):
    name = released.list_id
    receipt = warehouse.send(
        incoming.ListStarted(site="north", list_id="L0"),
        incoming.LinePicked(site="north", list_id=name, line_id=2, quantity=1),
        incoming.ListStarted(site="north", list_id=name),
    )
    assert receipt.accepted == 1
    assert receipt.rejected == {
        0: "data.list_id: site north has released no list L0",
        1: f"data.line_id: list {name} has no line 2",
    }
