from collections import Counter
from decimal import Decimal

import pytest

from pickwave.domain import incoming
from pickwave.domain.outgoing import ListRevised, OrderHeld
from tests.warehouse import SHELVES, only, order, orders_on


@pytest.fixture
def site(warehouse):
    """The usual site, with plenty of stock."""
    for sku, (bin_, _, _) in SHELVES.items():
        warehouse.tell(incoming.StockLevel, sku=sku, bin=bin_, quantity=99)
    return warehouse


def cart(site, totes, name="trolley", **limits):
    site.tell(incoming.CartDefined, cart=name, max_orders=totes, **limits)


def litres(site, **by_sku):
    for sku, volume_l in by_sku.items():
        site.tell(incoming.SkuDefined, sku=sku, volume_l=volume_l)


def line(sku, quantity, **terms):
    return {"line_id": sku, "sku": sku, "quantity": quantity, **terms}


def contents(pick_list, field="order_id"):
    """Return what each tote holds, as quantities by order or by another field of its lines."""
    totes = {}
    for _, listed in pick_list.lines():
        totes.setdefault(listed.tote, Counter())[getattr(listed, field)] += listed.quantity
    declared = sorted((tote.tote, tote.order_id) for tote in pick_list.totes)
    assert declared == sorted({(each.tote, each.order_id) for _, each in pick_list.lines()})
    return [dict(totes[position]) for position in sorted(totes)]


def under_way(site, *orders):
    """Release the orders, and return their list. Its picker is walking to the mugs."""
    site.tell(incoming.SkuDefined, sku="MUG", precedence=-1)
    site.send(*orders)
    return site.start(site.ask())


def test_a_large_order_takes_several_totes_and_none_overflows(site):
    cart(site, 4, tote_volume_l=30)
    litres(site, MUG=12)
    site.send(order("large", MUG=5, priority=1), order("small", MUG=2, priority=1))
    site.send(order("next", MUG=1))
    *large, last = contents(site.ask())
    assert large == [{"large": 2}, {"large": 2}, {"large": 1}]
    assert last in ({"small": 2}, {"next": 1})


def test_orders_of_one_line_share_a_tote(site):
    cart(site, 2, singles_per_tote=10)
    site.send(order("mixed", MUG=1, TEA=1), *(order(f"single-{n}", MUG=1) for n in range(8)))
    assert contents(site.ask()) == [{"mixed": 2}, {f"single-{n}": 1 for n in range(8)}]


@pytest.mark.parametrize(("volume_l", "sharing"), [(10, [3, 3]), (16, [1, 1]), (1, [4, 4])])
def test_singles_share_within_the_totes_size_and_number(site, volume_l, sharing):
    cart(site, 2, tote_volume_l=30, singles_per_tote=4)
    litres(site, MUG=volume_l)
    site.send(*(order(str(n), MUG=1) for n in range(2 * sum(sharing))))
    assert [len(tote) for tote in contents(site.ask())] == sharing


def test_a_line_is_divided_among_totes_in_whole_packs_across_its_bins(site):
    cart(site, 3, tote_weight_kg=15)
    site.tell(incoming.StockLevel, sku="MUG", bin="A1", quantity=18)
    site.tell(incoming.StockLevel, sku="MUG", bin="A2", quantity=12)
    site.send(order("1", lines=[line("MUG", 5, pack_size=6)]))
    pick_list = site.ask()
    assert contents(pick_list) == [{"1": 12}, {"1": 12}, {"1": 6}]
    assert {listed.quantity % 6 for _, listed in pick_list.lines()} == {0}


def test_weighed_goods_are_divided_in_whole_units_with_the_rest_last(site):
    cart(site, 2, tote_weight_kg="2.6")
    site.send(order("1", TEA="4.5"))
    assert contents(site.ask()) == [{"1": 2}, {"1": Decimal("2.5")}]


def test_an_order_that_needs_more_totes_than_a_cart_has_goes_in_parts(site):
    cart(site, 2, tote_volume_l=30)
    litres(site, MUG=12)
    site.send(order("1", MUG=5))
    first, second = site.ask("ann"), site.ask("bob")
    assert contents(first) + contents(second) == [{"1": 2}, {"1": 2}, {"1": 1}]
    parts = [(tote.part, tote.more) for tote in first.totes + second.totes]
    assert parts == [(1, True), (1, True), (2, False)]


def test_a_unit_larger_than_a_tote_is_held_until_a_cart_takes_it(site):
    cart(site, 4, tote_volume_l=30)
    litres(site, RUG=40)
    site.send(order("1", RUG=1))
    held = only(OrderHeld, site.plan())
    assert held.reason == "too_large"
    assert held.detail == "SKU RUG: 40 l where a tote of cart trolley takes 30"
    cart(site, 1, "flatbed")
    site.tell(incoming.PickerDefined, picker="bob", cart="flatbed")
    assert (site.ask("ann"), orders_on(site.ask("bob"))) == (None, ["1"])


def test_waiting_orders_follow_a_change_in_the_totes_size(site):
    cart(site, 2, tote_weight_kg=10)
    site.send(order("1", MUG=8))
    site.plan()
    cart(site, 2, tote_weight_kg=5)
    assert contents(site.ask()) == [{"1": 5}, {"1": 3}]


def test_a_kit_stays_in_one_tote(site):
    cart(site, 2, tote_weight_kg=10)
    site.send(order("1", lines=[line("MUG", 7), line("TEA", 3, kit="K"), line("RUG", 3, kit="K")]))
    assert contents(site.ask(), "sku") == [{"TEA": 3, "RUG": 3, "MUG": 4}, {"MUG": 3}]


def test_a_kit_stays_on_one_cart_when_its_order_is_split(site):
    kit = [line("TEA", 8, kit="K"), line("RUG", 8, kit="K")]
    site.send(order("1", lines=[line("MUG", 20), *kit]))
    carts = [contents(site.ask(name), "sku") for name in ("ann", "bob")]
    assert carts == [[{"MUG": 20}], [{"TEA": 8, "RUG": 8}]]


def test_a_reserved_line_of_an_undefined_sku_takes_no_space(site):
    cart(site, 1, tote_volume_l=1, singles_per_tote=2)
    site.send(*(order(name, lines=[line("NEW", 50, bin="A1")]) for name in "12"))
    assert contents(site.ask()) == [{"1": 50, "2": 50}]


def test_a_single_joins_a_shared_tote_of_a_live_list_while_that_has_room(site):
    cart(site, 2, tote_weight_kg=5, singles_per_tote=9)
    first = under_way(site, order("mixed", MUG=1, RUG=1), order("a", RUG=2))
    site.send(order("b", RUG=3))
    revised = only(ListRevised, site.plan())
    assert contents(revised) == [{"mixed": 2}, {"a": 2, "b": 3}]
    assert all(listed in list(revised.lines()) for listed in first.lines())
    site.send(order("c", RUG=1))
    assert site.plan() == []


def test_goods_that_the_picker_may_still_pick_keep_their_space_in_a_shared_tote(site):
    cart(site, 2, tote_weight_kg=5, singles_per_tote=9)
    under_way(site, order("mixed", MUG=1, RUG=1), order("a", RUG=1), order("b", RUG=4))
    site.tell(incoming.OrderCancelled, order_id="b")
    revised = only(ListRevised, site.plan())
    site.send(order("c", RUG=4))
    assert site.plan() == []
    site.start(revised)
    assert contents(only(ListRevised, site.plan())) == [{"mixed": 2}, {"a": 1, "c": 4}]


def test_the_rest_of_an_order_fills_its_own_tote_and_then_a_free_one(site):
    cart(site, 3, tote_weight_kg=5)
    under_way(site, order("1", MUG=1, RUG=3))
    site.send(order("1", MUG=1, RUG=8))
    revised = only(ListRevised, site.plan())
    assert contents(revised, "sku") == [{"MUG": 1, "RUG": 5}, {"RUG": 3}]
    assert [(tote.part, tote.more) for tote in revised.totes] == [(1, False)] * 2


def test_a_single_that_gains_a_line_gets_a_tote_of_its_own_for_it(site):
    cart(site, 2, singles_per_tote=9)
    under_way(site, order("a", MUG=1), order("b", RUG=1))
    site.send(order("b", RUG=1, LAMP=2))
    assert contents(only(ListRevised, site.plan())) == [{"a": 1, "b": 1}, {"b": 2}]


def test_without_a_free_tote_the_second_line_of_a_single_goes_on_a_later_list(site):
    cart(site, 1, singles_per_tote=9)
    under_way(site, order("a", MUG=1), order("b", RUG=1))
    site.send(order("b", RUG=1, LAMP=2))
    assert site.plan() == []
    assert contents(site.ask("bob"), "sku") == [{"LAMP": 2}]


def test_a_cart_is_topped_up_with_a_single_that_fits_a_gap(site):
    cart(site, 2, tote_weight_kg=10, singles_per_tote=9)
    site.send(*(order(name, RUG=kg) for name, kg in zip("abcd", (7, 7, 3, 3), strict=True)))
    assert [sorted(tote.values()) for tote in contents(site.ask())] == [[3, 7], [3, 7]]
