import json
import time

import pytest

from pickwave import api
from pickwave.api.requests import BatchRequest, parse
from tests.api.inputs import QUICK, order, stock

SHARED = api.Cart(max_orders=2, tote_volume_l=30, singles_per_tote=10)


def pots(name, quantity, **place):
    line = api.Line(sku="POT", quantity=quantity, volume_l=12, **place)
    return api.Order(order_id=name, lines=[line])


def singles(count, volume_l):
    return [order(str(n), f"{n % 6 + 1}-5", volume_l=volume_l) for n in range(count)]


def picks_by_tote(tour):
    pairs = zip(tour.pick_totes, tour.picks, strict=True)
    return sorted((tote, pick.order_id, pick.bin, pick.quantity) for tote, pick in pairs)


def test_on_a_plain_cart_each_order_has_one_tote(site):
    (tour,) = api.batch(site, [order("b", "1-1", "2-2"), order("a", "1-1")], api.Cart()).tours
    assert tour.totes == [(1, "b"), (2, "a")]
    assert picks_by_tote(tour) == [(1, "b", "1-1", 1), (1, "b", "2-2", 1), (2, "a", "1-1", 1)]


def test_a_large_order_is_divided_among_totes_whichever_bins_it_comes_from(site):
    levels = stock(("POT", "1-1", 3), ("POT", "1-2", 2))
    cart = api.Cart(max_orders=3, tote_volume_l=30)
    (tour,) = api.batch(site, [pots("big", 5)], cart, stock=levels, **QUICK).tours
    assert tour.totes == [api.Tote(tote, "big") for tote in (1, 2, 3)]
    by_tote = [sum(n for at, _, _, n in picks_by_tote(tour) if at == tote) for tote in (1, 2, 3)]
    assert by_tote == [2, 2, 1]


def test_an_orders_own_size_is_spread_over_its_units(site):
    orders = [order("1", "1-1", "1-2", "1-3", "1-4", "1-5", "1-6", volume_l=20)]
    (tour,) = api.batch(site, orders, api.Cart(tote_volume_l=10), **QUICK).tours
    assert sorted(tour.pick_totes) == [1, 1, 1, 2, 2, 2]


@pytest.mark.parametrize(("volume_l", "tours"), [(10, 1), (11, 2), (16, 3)])
def test_singles_share_totes_as_far_as_their_size_allows(site, volume_l, tours):
    assert len(api.batch(site, singles(6, volume_l), SHARED, **QUICK).tours) == tours


def test_the_next_cart_shares_its_totes(site):
    tour = api.next_cart(site, singles(9, 10), SHARED, **QUICK)
    assert [tote for tote, _ in tour.totes] == [1, 1, 1, 2, 2, 2]


def test_a_tour_gets_the_first_type_of_cart_whose_totes_hold_it(site):
    carts = [api.Cart(cart="small", tote_volume_l=10), api.Cart(cart="large", max_orders=1)]
    orders = [pots("pot", 1, bin="1-1"), *singles(2, 5)]
    tours = api.batch(site, orders, carts, **QUICK).tours
    assert [(tour.cart, tour.order_ids) for tour in tours] == [
        ("large", ["pot"]),
        ("small", ["0", "1"]),
    ]


@pytest.mark.parametrize(
    ("tote_volume_l", "cause"),
    [
        (10, "one unit of SKU POT is 12 l where a tote of cart cart takes 10"),
        (30, "it needs more than 2 of the totes of cart cart"),
    ],
)
def test_an_order_that_the_totes_cannot_hold_is_refused_with_the_cause(site, tote_volume_l, cause):
    cart = api.Cart(max_orders=2, tote_volume_l=tote_volume_l)
    with pytest.raises(api.PickwaveError, match=f"^order big fits no cart: {cause}$"):
        api.batch(site, [pots("big", 5, bin="1-1")], cart)


def test_a_method_that_cannot_count_totes_refuses_only_where_sizes_matter(site):
    small = [order(str(n), "3-5", volume_l=1) for n in range(6)]
    (tour,) = api.batch(site, small, SHARED, method="savings", **QUICK).tours
    assert tour.pick_totes == [1] * 6
    with pytest.raises(api.PickwaveError, match="savings cannot share totes"):
        api.batch(site, singles(6, 10), SHARED, method="savings", **QUICK)


def test_a_json_answer_names_the_totes_and_serves_as_a_warm_start():
    request = {
        "layout": {"kind": "aisles", "aisles": 1, "aisle_spacing_m": 3, "block_length_m": 9},
        "bins": [{"bin": "A", "aisle": 1, "y_m": 4}],
        "orders": [{"order_id": "1", "lines": [{"bin": "A", "quantity": 3, "weight_kg": 2}]}],
        "carts": [{"tote_weight_kg": 5}],
        "iterations": 100,
    }
    for _ in range(2):
        answer = parse(BatchRequest, json.dumps(request)).solve(time.perf_counter())
        request["warm_start"] = answer.model_dump(mode="json")
        (tour,) = request["warm_start"]["tours"]
        assert tour["totes"] == [{"tote": 1, "order_id": "1"}, {"tote": 2, "order_id": "1"}]
        assert [(pick["tote"], pick["quantity"]) for pick in tour["picks"]] == [(1, 2), (2, 1)]
