"""`batch` and `next_cart`, as a caller sees them."""

from collections import Counter
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pickwave import api
from tests.api.inputs import QUICK, lines, order, stock


def test_each_tour_gets_a_type_of_cart_that_can_carry_it(site):
    carts = [
        api.Cart(cart="trolley", max_orders=3, max_weight_kg=10),
        api.Cart(cart="pallet", max_orders=2),
    ]
    orders = [order(f"light{n}", "1-1", weight_kg=3) for n in range(3)]
    orders += [order(f"heavy{n}", "6-9", weight_kg=90) for n in range(2)]
    plan = api.batch(site, orders, carts, **QUICK)
    assert [(tour.cart, len(tour.order_ids)) for tour in plan.tours] == [
        ("trolley", 3),
        ("pallet", 2),
    ]


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_batches_never_compete_for_the_same_units(site, seed):
    random = Random(seed)
    levels = {
        (s, f"{random.randint(1, 6)}-{random.randint(1, 9)}"): 3 for s in "ABCD" for _ in range(4)
    }
    left, orders = Counter(sku for sku, _ in levels for _ in range(3)), []
    while left:
        sku = random.choice(sorted(left))
        line = api.Line(sku=sku, quantity=min(left[sku], random.randint(1, 4)))
        left -= {sku: int(line.quantity)}
        orders.append(
            api.Order(order_id=len(orders), lines=[line, *lines(f"{random.randint(1, 6)}-5")])
        )
    everything = stock(*((*key, n) for key, n in levels.items()))
    plan = api.batch(site, orders, api.Cart(max_orders=3), stock=everything, **QUICK)
    taken, received = Counter(), Counter()
    for pick in (pick for tour in plan.tours for pick in tour.picks if pick.sku):
        taken[pick.sku, pick.bin] += pick.quantity
        received[pick.order_id] += pick.quantity
    assert taken == levels
    assert received == {o.order_id: o.lines[0].quantity for o in orders}


def test_batching_chooses_bins_that_lie_on_each_carts_way(site):
    levels = stock(("A", "1-9", 9), ("A", "6-1", 9))
    orders = [api.Order(order_id="1", lines=[api.Line(sku="A")]), order("2", "6-2")]
    (tour,) = api.batch(site, orders, api.Cart(), stock=levels, **QUICK).tours
    assert sorted(tour.bins) == ["6-1", "6-2"]


def test_a_warm_start_survives_orders_coming_and_going(site):
    orders = [
        order(str(n), f"{1 + n % 6}-{1 + n * 5 % 9}", f"{1 + n * n % 6}-3") for n in range(30)
    ]
    cart = api.Cart(max_orders=4)
    good = api.batch(site, orders, cart, iterations=200_000)
    kept = api.batch(site, orders, cart, warm_start=good, iterations=0)
    assert (
        kept.distance_m == good.distance_m < api.batch(site, orders, cart, iterations=0).distance_m
    )
    changed = api.batch(site, [*orders[5:], order("new", "1-1")], cart, warm_start=good, **QUICK)
    assert sum(len(tour.order_ids) for tour in changed.tours) == 26


def test_the_next_cart_may_be_made_to_hold_an_order(site):
    orders = [order("far", "6-9"), order("far too", "6-8"), order("a", "1-1"), order("b", "1-2")]
    cart = api.Cart(max_orders=2)
    assert api.next_cart(site, orders, cart, **QUICK).order_ids == ["a", "b"]
    assert "far" in api.next_cart(site, orders, cart, including="far", **QUICK).order_ids


def test_nothing_to_pick_is_no_error(site):
    assert api.batch(site, [], api.Cart()).tours == []
    assert api.route(site, []).distance_m == 0


@pytest.mark.parametrize(
    ("orders", "options", "message"),
    [
        ([order("1", "9-9")], {}, "bin 9-9 is not among"),
        ([order("1", "1-1")] * 2, {}, "order 1 is listed more than once"),
        (
            [order("1", "1-1", weight_kg=6)],
            {},
            "order 1 fits no cart: 6 kg where cart cart takes 5",
        ),
        (
            [api.Order(order_id="1", lines=[api.Line(sku="A")])],
            {},
            "order 1: 1 of SKU A are wanted",
        ),
        ([order("1", "1-1")], {"policy": "zigzag"}, "policy must be one of shortest, s-shape"),
        ([order("1", "1-1")], {"method": "exact"}, "one of the policies s-shape, return, midpoint"),
        ([order("1", "1-1")], {"seconds": float("nan")}, "seconds and iterations must be finite"),
    ],
)
def test_bad_input_is_named(site, orders, options, message):
    with pytest.raises(api.PickwaveError, match=message):
        api.batch(site, orders, api.Cart(max_weight_kg=5), **options)


def test_tours_in_one_block_are_exact_even_when_no_time_is_left(site):
    random = Random(1)
    bins = [f"{a}-{y}" for a in range(1, 7) for y in range(1, 10)]
    orders = [order(str(n), *random.sample(bins, 6)) for n in range(24)]
    for tour in api.batch(site, orders, api.Cart(max_orders=3), seconds=0).tours:
        assert tour.distance_m == api.route(site, lines(*tour.bins)).distance_m
