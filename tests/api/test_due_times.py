"""`batch` with due times, pickers and a pace, from Python and as a JSON request."""

import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from pickwave import api
from pickwave.api.requests import BatchRequest, parse
from tests.api.inputs import QUICK, order

START = datetime(2026, 3, 2, 14, tzinfo=UTC)
CART = api.Cart(max_orders=2)
SLOW = api.Pace(seconds_per_stop=0, seconds_per_line=100)


def after(seconds):
    return START + timedelta(seconds=seconds)


def plan(site, orders, cart=CART, **options):
    return api.batch(site, orders, cart, **{"pace": SLOW, "start_at": START} | options, **QUICK)


def test_a_plan_says_who_walks_what_when(site):
    orders = [order(str(n), f"{n}-5") for n in range(1, 7)]
    pickers = [api.Picker(picker="ann"), api.Picker(picker="bob", free_at=after(60))]
    pace = api.Pace(
        walking_speed_m_s=2, seconds_per_tour=30, seconds_per_stop=3, seconds_per_line=4
    )
    tours = plan(site, orders, pickers=pickers, pace=pace).tours
    assert [tour.picker for tour in tours] == ["ann", "ann", "bob"]
    assert [tour.start_at for tour in tours] == [START, tours[0].end_at, after(60)]
    for tour in tours:
        assert tour.duration_s == 30 + tour.distance_m / 2 + 2 * 3 + 2 * 4
        assert tour.end_at - tour.start_at == timedelta(seconds=tour.duration_s)


def test_orders_that_lie_apart_share_a_cart_if_that_is_the_only_way_to_be_on_time(site):
    orders = [order("a", "1-5"), order("b", "1-6"), order("c", "6-5"), order("d", "6-6")]
    assert sorted(t.order_ids for t in plan(site, orders, pickers=1).tours) == [
        ["a", "b"],
        ["c", "d"],
    ]
    for index in 0, 2:
        orders[index] = orders[index].model_copy(update={"due_at": after(300)})
    planned = plan(site, orders, pickers=1)
    assert [tour.order_ids for tour in planned.tours] == [["a", "c"], ["b", "d"]]
    assert planned.late_order_ids == []


@pytest.mark.parametrize(
    ("first", "second", "late"),
    [
        ({"due_at": after(150)}, {"due_at": after(160)}, "second"),
        ({"due_at": after(150)}, {"due_at": after(160), "priority": 1}, "first"),
        ({"due_at": after(150)}, {"due_at": after(900), "priority": 1}, None),
    ],
)
def test_lateness_that_cannot_be_avoided_falls_on_the_least_urgent(site, first, second, late):
    orders = [order("first", "1-5", **first), order("second", "1-5", **second)]
    planned = plan(site, orders, api.Cart(max_orders=1), pickers=1)
    assert planned.late_order_ids == ([late] if late else [])


def test_a_pace_alone_trades_walking_for_fewer_stops(site):
    orders = [order("a", "1-1", "6-9"), order("b", "1-1"), order("c", "6-8"), order("d", "1-2")]
    shortest = api.batch(site, orders, CART, **QUICK)
    quickest = plan(site, orders, pace=api.Pace(seconds_per_stop=500))
    assert [tour.order_ids for tour in shortest.tours] == [["a", "c"], ["b", "d"]]
    assert [tour.order_ids for tour in quickest.tours] == [["a", "b"], ["c", "d"]]
    assert {tour.duration_s for tour in shortest.tours} == {None} == {quickest.tours[0].picker}


def test_a_published_method_has_its_carts_scheduled_too(site):
    orders = [order(str(n), "2-5", due_at=after(1000 - 200 * n)) for n in range(4)]
    planned = plan(site, orders, pickers=1, method="fcfs")
    assert [tour.order_ids for tour in planned.tours] == [["2", "3"], ["0", "1"]]
    assert all(a.end_at == b.start_at for a, b in pairwise(planned.tours))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "order a has a due_at, so `pickers` is needed"),
        ({"pickers": 0}, "pickers must be from 1 to 1000; not 0"),
        ({"pickers": [api.Picker(picker="x")] * 2}, "picker x is listed more than once"),
        ({"pickers": 1, "start_at": START.replace(tzinfo=None)}, "start_at needs a time zone"),
    ],
)
def test_what_cannot_be_scheduled_is_refused_by_name(site, options, message):
    with pytest.raises(api.PickwaveError, match=message):
        plan(site, [order("a", "1-5", due_at=START)], **options)


def test_a_json_request_takes_the_same_and_its_answer_can_be_sent_back():
    request = {
        "layout": {"kind": "aisles", "aisles": 2, "aisle_spacing_m": 3, "block_length_m": 20},
        "bins": [{"bin": "A", "aisle": 1, "y_m": 10}],
        "orders": [
            {"order_id": "1", "lines": [{"bin": "A"}], "due_at": "2026-03-02T15:00:20+01:00"}
        ],
        "carts": [{"max_orders": 2}],
        "pickers": 2,
        "start_at": "2026-03-02T14:00:00Z",
    } | QUICK
    answer = json.loads(parse(BatchRequest, json.dumps(request)).solve(0).model_dump_json())
    (tour,) = answer["tours"]
    assert (tour["picker"], tour["duration_s"], tour["end_at"]) == ("1", 30, "2026-03-02T14:00:30Z")
    assert answer["late_order_ids"] == tour["late_order_ids"] == ["1"]
    again = parse(BatchRequest, json.dumps(request | {"warm_start": answer})).solve(0)
    assert json.loads(again.model_dump_json()) == answer
