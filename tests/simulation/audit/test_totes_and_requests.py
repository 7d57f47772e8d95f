"""The auditor's rules for totes and for replenishment, and its patience with a damaged record."""

from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pickwave.domain import incoming, outgoing, rules
from pickwave.simulation.audit.record import Kind
from tests.simulation.audit.records import (
    adjusted,
    found,
    level,
    mugs,
    pick_list,
    report,
    revision,
    takes,
)
from tests.warehouse import NOON, order


def cart(**limits):
    return incoming.CartDefined(site="north", cart="trolley", **{"max_orders": 2} | limits)


def in_totes(*quantities):
    return [(n, n, "a", "MUG", quantity) for n, quantity in enumerate(quantities, 1)]


def sharing(*names):
    return [(n, 1, name, "MUG", 1) for n, name in enumerate(names, 1)]


@pytest.mark.parametrize("size", [{"tote_weight_kg": 3}, {"tote_volume_l": 6}])
def test_an_order_takes_several_totes_and_none_may_overflow(size):
    start = cart(**size), incoming.SkuDefined(site="north", sku="MUG", weight_kg=1, volume_l=2)
    assert found(*start, mugs(5), pick_list("L1", *in_totes(3, 2)), drained=True) == []
    assert found(*start, mugs(5), pick_list("L1", *in_totes(4, 1))) == [Kind.BAD_TOTE]
    assert found(*start, mugs(5), pick_list("L1", *in_totes(2, 2, 1))) == [Kind.OVERLOADED]


def test_it_catches_an_order_in_two_totes_that_have_no_size():
    assert set(found(mugs(5), pick_list("L1", *in_totes(3, 2)))) == {Kind.BAD_TOTE}


def test_it_catches_totes_of_one_order_that_give_different_parts():
    both = pick_list("L1", *in_totes(3, 2))
    totes = [both.totes[0].model_copy(update={"part": 2}), both.totes[1]]
    damaged = both.model_copy(update={"totes": totes})
    assert found(cart(tote_weight_kg=3), mugs(5), damaged) == [Kind.BAD_LIST]


@pytest.mark.parametrize(
    ("limits", "kinds"),
    [
        ({"singles_per_tote": 3}, []),
        ({"singles_per_tote": 2}, [Kind.BAD_TOTE]),
        ({}, [Kind.BAD_TOTE]),
        ({"singles_per_tote": 3, "tote_weight_kg": 2}, [Kind.BAD_TOTE]),
    ],
)
def test_singles_share_a_tote_within_its_limits(limits, kinds):
    singles = [mugs(1, name) for name in "abc"]
    assert found(cart(max_orders=1, **limits), *singles, pick_list("L1", *sharing(*"abc"))) == kinds


def test_it_catches_an_order_of_several_lines_in_a_shared_tote():
    start = cart(singles_per_tote=3), mugs(1, "a")
    tea = (3, 1, "b", "TEA", 1)
    assert found(*start, order("b", MUG=1, TEA=0), pick_list("L1", *sharing(*"ab"))) == []
    two_lines = order("b", MUG=1, TEA=1)
    assert found(*start, two_lines, pick_list("L1", *sharing(*"ab"), tea)) == [Kind.BAD_TOTE]
    shared = *start, mugs(1, "b"), pick_list("L1", *sharing(*"ab"))
    assert found(*shared, two_lines, revision(*sharing(*"ab"), tea)) == [Kind.BAD_TOTE]


def test_lines_stay_in_their_totes_when_a_list_is_revised():
    start = cart(tote_weight_kg=3), mugs(5), pick_list("L1", *in_totes(3, 2))
    assert found(*start, mugs(3), revision(*in_totes(3))) == []
    swapped = revision((1, 2, "a", "MUG", 3), (2, 1, "a", "MUG", 2))
    assert set(found(*start, swapped)) == {Kind.BAD_REVISION}


RESERVE = incoming.BinDefined(site="north", bin="R1", aisle=3, y_m=5, reserve=True)
WAITING = RESERVE, level(0), level(20, bin="R1"), mugs(6)


def request(request_id="Q1", **fields):
    usual = {"sku": "MUG", "lot": "", "from_bin": "R1", "to_bin": "A1", "quantity": 6}
    return outgoing.ReplenishmentRequested(
        site="north", request_id=request_id, needed_by=NOON + timedelta(hours=1), **usual | fields
    )


@pytest.mark.parametrize(
    "messages",
    [
        [request()],
        [request(), request(reminder=True)],
        [request(), mugs(2, "b"), request("Q2", quantity=2)],
        [request(), adjusted(6), adjusted(-6), request("Q2")],
    ],
)
def test_a_request_for_what_waiting_orders_need_passes(messages):
    assert found(*WAITING, *messages) == []


@pytest.mark.parametrize(
    "messages",
    [
        [level(20, bin="A2"), request(from_bin="A2")],
        [level(5, bin="R1"), request()],
        [request(lot="B7")],
        [level(20, bin="R1", owner="acme"), request(owner="acme")],
        [level(20, bin="R1", expires_on="2026-01-01"), request()],
        [rules.BinBlocked(site="north", bin="R1"), request()],
        [rules.BinBlocked(site="north", bin="A1"), request()],
        [request(to_bin="R1")],
        [request(to_bin="nowhere")],
        [incoming.BinDefined(site="north", bin="A1", aisle=1, y_m=5, max_weight_kg=5), request()],
        [mugs(6, line={"bin": "A1"}), request()],
        [request(quantity=7)],
        [request(), request("Q2")],
        [request(), request()],
        [request(reminder=True)],
    ],
)
def test_it_catches_a_request_that_breaks_a_rule(messages):
    assert found(*WAITING, *messages) == [Kind.BAD_REQUEST]


MUGS = (1, 1, "a", "MUG", 2)
RECALL = {"line_id": 9, "tote": 1, "order_id": "a", "sku": "MUG", "bin": "A1", "quantity": 2}
RECALL |= {"reason": "unavailable"}
DAMAGE = [
    revision(MUGS, revision=7),
    revision(MUGS, (1, 2, "nobody", "TEA", 1)),
    revision(MUGS, put_back=[RECALL]),
    revision(MUGS, totes=[]),
    pick_list("L1", MUGS, revision=5, cart="none"),
    pick_list("L2", (1, 1, "a", "POT", 1, {"bin": "nowhere"})),
    pick_list("L3", MUGS, kind=outgoing.ListResumed, reported=[]),
    outgoing.ListWithdrawn(site="north", list_id="L4", revision=2),
    request(sku="POT", from_bin="nowhere", to_bin="nowhere"),
]
REPORTS = [
    report(incoming.LinePicked, line_id=9, quantity=1, revision=9),
    report(incoming.LineShort, line_id=1, quantity=5, sku="POT"),
    report(incoming.ListFinished, revision=7, unpicked_line_ids=[8]),
]


@given(st.sampled_from(DAMAGE), st.lists(st.sampled_from(DAMAGE + REPORTS), max_size=5))
def test_a_damaged_record_gives_violations_and_no_error(damage, more):
    assert found(mugs(2), takes(2), damage, *more, drained=True) != []
