"""Each test gives the auditor a record that keeps to a rule for orders, and one that does not."""

from datetime import timedelta

import pytest

from pickwave.domain import incoming, outgoing
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.audit.record import Kind, RecordedEvent
from tests.simulation.audit.records import (
    found,
    level,
    mugs,
    pick_list,
    recorded,
    report,
    revision,
    takes,
)
from tests.warehouse import NOON, event, order

MUGS, TEA, LAMP = (1, 1, "a", "MUG", 2), (2, 1, "a", "TEA", 1), (3, 1, "a", "LAMP", 1)
FINISHED = report(incoming.ListFinished)
PICKED = report(incoming.LinePicked, line_id=1, quantity=2, revision=1)
RESERVE = incoming.BinDefined(site="north", bin="R1", aisle=3, y_m=5, reserve=True)
SMALL_BIN = incoming.BinDefined(site="north", bin="A1", aisle=1, y_m=5, max_weight_kg=10)


def with_kit(tea=1):
    lines = [
        {"line_id": "MUG", "sku": "MUG", "quantity": 2, "kit": "set"},
        {"line_id": "TEA", "sku": "TEA", "quantity": tea, "kit": "set"},
        {"line_id": "LAMP", "sku": "LAMP", "quantity": 1},
    ]
    return order("a", lines=lines, partial=True)


def test_it_catches_half_a_kit():
    assert found(with_kit(), pick_list("L1", MUGS, TEA, more=True)) == []
    assert found(with_kit(), pick_list("L1", LAMP, more=True)) == []
    assert found(with_kit(), pick_list("L1", MUGS, LAMP, more=True)) == [Kind.INCOMPLETE]


def test_a_kit_that_no_cart_can_take_is_split_only_if_all_of_it_is_there():
    first_part = pick_list("L1", MUGS, more=True)
    assert found(level(40, sku="TEA", bin="A2"), with_kit(tea=30), first_part) == []
    assert found(with_kit(tea=30), first_part) == [Kind.INCOMPLETE]


def test_it_catches_part_of_a_single_lot():
    assert found(mugs(12, partial=True), takes(10, more=True)) == []
    single = mugs(12, partial=True, line={"single_lot": True})
    assert found(single, takes(10, more=True)) == [Kind.INCOMPLETE]


def test_an_order_may_be_split_because_it_outgrows_its_pick_bin():
    split = RESERVE, level(50, bin="R1"), mugs(15), takes(10, more=True)
    assert found(SMALL_BIN, *split) == []
    assert found(*split) == [Kind.SPLIT]


def test_it_catches_a_release_before_its_time():
    assert found(mugs(2, not_before=NOON), takes(2)) == []
    assert found(mugs(2, not_before=NOON + timedelta(hours=1)), takes(2)) == [Kind.TOO_EARLY]


@pytest.mark.parametrize(
    "unwanted",
    [
        [order("a", MUG=2, TEA=0)],
        [incoming.SkuDefined(site="north", sku="TEA", stocked=False), order("a", MUG=2, TEA=1)],
    ],
)
def test_a_line_of_nothing_or_of_no_stock_is_neither_listed_nor_lost(unwanted):
    assert found(*unwanted, takes(2), drained=True) == []
    assert found(*unwanted, pick_list("L1", MUGS, TEA)) == [Kind.NOT_WANTED]


@pytest.mark.parametrize(("weight", "kinds"), [("1.9", []), ("2.1", []), ("1.89", [Kind.LOST])])
def test_a_weighed_line_is_complete_within_its_tolerance(weight, kinds):
    weighed = incoming.SkuDefined(site="north", sku="MUG", tolerance_percent=5)
    picked = report(incoming.LinePicked, line_id=1, quantity=weight)
    assert found(weighed, mugs(2), takes(2), picked, FINISHED, drained=True) == kinds


def test_it_catches_a_second_trip_for_a_line_that_is_within_its_tolerance():
    picked = mugs(2), takes(2), report(incoming.LinePicked, line_id=1, quantity="1.9"), FINISHED
    rest = takes("0.1", list_id="L2", part=2)
    assert found(*picked, rest) == []
    weighed = incoming.SkuDefined(site="north", sku="MUG", tolerance_percent=5)
    assert found(weighed, *picked, rest) == [Kind.NOT_WANTED]


def test_an_order_starts_afresh_only_if_it_was_restocked():
    def placed_again(restocked):
        cancelled = incoming.OrderCancelled(site="north", order_id="a", restocked=restocked)
        return mugs(2), takes(2), FINISHED, cancelled, mugs(2)

    assert found(*placed_again(True), takes(2, list_id="L2"), drained=True) == []
    assert found(*placed_again(True), drained=True) == [Kind.LOST]
    assert found(*placed_again(True), takes(2, list_id="L2", part=2)) == [Kind.SPLIT]
    assert found(*placed_again(False), drained=True) == []
    assert found(*placed_again(False), takes(2, list_id="L2", part=2)) == [Kind.NOT_WANTED]


@pytest.mark.parametrize(
    ("earlier", "later", "kinds"),
    [
        (incoming.OrderCancelled(site="north", order_id="a"), mugs(2), []),
        (mugs(2), incoming.OrderCancelled(site="north", order_id="a"), [Kind.NOT_WANTED]),
        (mugs(1), mugs(2), []),
        (mugs(2), mugs(1), [Kind.NOT_WANTED]),
    ],
)
def test_the_sequence_orders_the_events_of_one_instant(earlier, later, kinds):
    record = recorded(takes(2))
    for sequence, message in ("10", later), ("9", earlier):
        record.append(RecordedEvent(0, event(message).model_copy(update={"sequence": sequence})))
    assert [each.kind for each in audit(record, drained=False, lag_s=0)] == kinds


@pytest.mark.parametrize("reason", ["unavailable", "incomplete"])
def test_recalled_goods_stop_counting_once_the_picker_names_that_revision(reason):
    entry = {"line_id": 1, "tote": 1, "order_id": "a", "sku": "MUG", "bin": "A1", "quantity": 2}
    recalled = mugs(2), takes(2), PICKED, revision(MUGS, put_back=[entry | {"reason": reason}])
    seen = report(incoming.ListStarted, revision=2)
    again = takes(2, list_id="L2", part=2)
    assert found(*recalled, seen, again, drained=True) == []
    assert found(*recalled, seen, drained=True) == [Kind.LOST]
    assert found(*recalled, again) == [Kind.NOT_WANTED]
    surplus = mugs(2), takes(2), PICKED, revision(MUGS, put_back=[entry])
    assert found(*surplus, seen, again) == [Kind.NOT_WANTED]


HANDED_OVER = (
    mugs(2),
    mugs(1, "b"),
    pick_list("L1", MUGS, picker="ann"),
    report(incoming.ListStarted, picker="bob"),
)


def test_a_list_belongs_to_whoever_started_it_last():
    def next_for(picker):
        return pick_list("L2", (1, 1, "b", "MUG", 1), picker=picker)

    assert found(*HANDED_OVER, next_for("ann")) == []
    assert found(*HANDED_OVER, next_for("bob")) == [Kind.TWO_LISTS]
    handed_back = report(incoming.ListStarted, picker="ann")
    assert found(*HANDED_OVER, handed_back, next_for("ann")) == [Kind.TWO_LISTS]


@pytest.mark.parametrize(
    "fields",
    [{"kind": outgoing.ListRevised, "revision": 2}, {"kind": outgoing.ListResumed, "reported": []}],
)
def test_it_catches_a_list_that_names_its_former_picker(fields):
    assert found(*HANDED_OVER, pick_list("L1", MUGS, picker="bob", **fields)) == []
    former = pick_list("L1", MUGS, picker="ann", **fields)
    assert found(*HANDED_OVER, former) == [Kind.WRONG_PICKER]
    assert found(*HANDED_OVER, former, lag_s=1.5) == []


def test_it_catches_a_resumption_that_differs_from_its_revision():
    other = pick_list("L1", (1, 1, "a", "MUG", 1), kind=outgoing.ListResumed, reported=[])
    assert found(mugs(2), takes(2), other) == [Kind.BAD_REVISION]
