import pytest

from pickwave.domain import incoming
from pickwave.domain.outgoing import OrderResumed
from tests.warehouse import Warehouse, order, orders_on, picks_of, site_data


def test_an_order_without_stock_is_held_blocks_none_and_goes_on_by_itself(warehouse):
    warehouse.send(order("big", MUG=11, TEA=10), order("small", TEA=1))
    (held,) = warehouse.plan()
    assert (held.order_id, held.reason) == ("big", "out_of_stock")
    assert held.detail == "SKU MUG: fewer than 11 free"
    assert orders_on(warehouse.ask("ann")) == ["small"]
    assert warehouse.ask("bob") is None

    warehouse.tell(incoming.StockAdjusted, sku="MUG", bin="A1", change=1)
    warehouse.tell(incoming.StockAdjusted, sku="TEA", bin="A2", change=1)
    resumed, released = warehouse.plan()
    assert (resumed, orders_on(released)) == (OrderResumed(site="north", order_id="big"), ["big"])


def test_a_hold_is_announced_once_even_across_a_restart(warehouse):
    warehouse.send(order("1", MUG=11))
    assert len(warehouse.plan()) == 1
    warehouse.restart()
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="A1", quantity=9)
    assert warehouse.plan() == []


def test_scarce_stock_goes_to_the_more_urgent_order_until_it_is_cancelled(warehouse):
    warehouse.send(order("early", MUG=6))
    warehouse.plan()
    warehouse.send(order("rush", MUG=6, priority=1))
    assert [held.order_id for held in warehouse.plan()] == ["early"]
    warehouse.tell(incoming.OrderCancelled, order_id="rush")
    assert orders_on(warehouse.ask()) == ["early"]


def test_an_order_waits_for_its_sku(warehouse):
    warehouse.send(order("1", POT=1))
    warehouse.tell(incoming.StockLevel, sku="POT", bin="A1", quantity=1)
    assert [(h.reason, h.detail) for h in warehouse.plan()] == [
        ("unknown_sku", "SKU POT is not defined")
    ]
    warehouse.tell(incoming.SkuDefined, sku="POT")
    assert orders_on(warehouse.ask()) == ["1"]


def test_an_order_waits_for_its_site(engine):
    warehouse = Warehouse(engine)
    warehouse.send(order("1", MUG=1))
    assert [held.reason for held in warehouse.plan()] == ["site_not_ready"]
    warehouse.send(*site_data())
    assert orders_on(warehouse.ask()) == ["1"]


def test_a_unit_too_heavy_for_any_cart_is_held_with_the_figures(warehouse):
    warehouse.tell(incoming.SkuDefined, sku="RUG", weight_kg=31)
    warehouse.send(order("1", MUG=1, RUG=1))
    (held,) = warehouse.plan()
    assert (held.reason, held.detail) == ("too_large", "SKU RUG: 31 kg where cart trolley takes 30")


@pytest.mark.parametrize(
    ("place", "cause"),
    [
        (None, "bin Z is not defined"),
        ({"aisle": 1, "y_m": 1, "pickable": False}, "bin Z is not pickable"),
        ({"aisle": 7, "y_m": 1}, "bin Z is in aisle 7 of 6"),
        ({"x_m": 99, "y_m": 1}, "bin Z at x = 99 m is beside no aisle"),
        ({"aisle": 1, "y_m": 21}, "bin Z is at y = 21 m, and the aisles run from 0 to 20 m"),
    ],
)
def test_stock_that_cannot_be_reached_is_named(warehouse, place, cause):
    if place:
        warehouse.tell(incoming.BinDefined, bin="Z", **place)
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="Z", quantity=5)
    warehouse.send(order("1", MUG=12))
    assert [(h.reason, h.detail) for h in warehouse.plan()] == [
        ("unreachable_stock", f"SKU MUG: {cause}")
    ]
    warehouse.tell(incoming.BinDefined, bin="Z", aisle=2, y_m=1)
    assert picks_of(warehouse.ask()) == [("A1", "1", 10), ("Z", "1", 2)]


def test_two_lines_of_one_sku_do_not_draw_on_the_same_units(warehouse):
    lines = [{"line_id": n, "sku": "MUG", "quantity": 6} for n in "ab"]
    warehouse.tell(incoming.OrderPlaced, order_id="1", lines=lines)
    assert [held.reason for held in warehouse.plan()] == ["out_of_stock"]


def test_an_order_that_fits_only_a_cart_nobody_pushes_is_held_and_takes_no_stock(warehouse):
    warehouse.tell(incoming.CartDefined, cart="pallet", max_orders=1)
    warehouse.tell(incoming.SkuDefined, sku="MUG", weight_kg=40)
    warehouse.send(order("1", MUG=1, TEA=10), order("2", TEA=1))
    assert [(held.order_id, held.reason) for held in warehouse.plan()] == [("1", "too_large")]
    assert orders_on(warehouse.ask()) == ["2"]


def test_the_end_of_a_hold_is_announced_whatever_ends_it(warehouse):
    warehouse.send(order("1", MUG=11))
    warehouse.plan()
    warehouse.tell(incoming.OrderCancelled, order_id="1")
    assert warehouse.plan() == [OrderResumed(site="north", order_id="1")]


def test_a_broken_floor_holds_orders_and_is_named(warehouse):
    bow_tie = {"type": "Polygon", "coordinates": [[[1, 1], [3, 3], [3, 1], [1, 3]]]}
    obstacles = {"features": [{"id": "R7", "geometry": bow_tie}]}
    warehouse.tell(
        incoming.FloorDefined, layout={"kind": "polygons", "obstacles": obstacles, "start": (0, 0)}
    )
    warehouse.send(order("1", MUG=1))
    (held,) = warehouse.plan()
    assert "obstacle R7 is broken: self-intersection at [2, 2]" in held.detail
