"""Each test breaks one promise in an otherwise clean record."""

from datetime import date

import pytest

from pickwave.domain import incoming, outgoing, rules
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.audit.record import Kind, RecordedEvent
from tests.simulation.audit.records import found, level, pick_list, report, revision
from tests.warehouse import event, order, site_data

A, B = order("a", MUG=2, TEA=1), order("b", LAMP=1)
MUGS, TEA, LAMP = (1, 1, "a", "MUG", 2), (2, 1, "a", "TEA", 1), (3, 2, "b", "LAMP", 1)
BOTH = pick_list("L1", MUGS, TEA, LAMP)
CANCEL_B = incoming.OrderCancelled(site="north", order_id="b")
HOLD_B = outgoing.OrderHeld(site="north", order_id="b", reason="out_of_stock", detail="")
ONLY_A = pick_list("L1", MUGS, TEA)
SHORT = report(incoming.LineShort, line_id=1, quantity=1)


@pytest.mark.parametrize(
    "messages",
    [
        [A, B, BOTH, report(incoming.ListFinished)],
        [A, B, BOTH, CANCEL_B, revision(MUGS, TEA)],
        [A, B, HOLD_B, ONLY_A],
        [A, ONLY_A, SHORT, level(1), pick_list("L2", (1, 1, "a", "MUG", 1), part=2)],
    ],
)
def test_a_clean_record_passes(messages):
    assert found(*messages, drained=True) == []


@pytest.mark.parametrize(
    "messages",
    [
        [A, B, ONLY_A],
        [A, B, HOLD_B, outgoing.OrderResumed(site="north", order_id="b"), ONLY_A],
        [A, ONLY_A, SHORT],
        [A, ONLY_A, report(incoming.ListFinished, unpicked_line_ids=[2])],
        [A, B, BOTH, revision(MUGS, TEA)],
    ],
)
def test_it_catches_a_lost_line(messages):
    assert found(*messages, drained=True) == [Kind.LOST]


@pytest.mark.parametrize(
    "messages",
    [
        [A, ONLY_A, pick_list("L2", MUGS, part=2)],
        [A, ONLY_A, report(incoming.ListFinished), pick_list("L2", MUGS, part=2)],
        [A, B, CANCEL_B, BOTH],
        [A, BOTH],
        [A, ONLY_A, ONLY_A],
    ],
)
def test_it_catches_a_line_released_twice_or_never_wanted(messages):
    assert found(*messages) == [Kind.NOT_WANTED]


@pytest.mark.parametrize(
    "messages",
    [
        [level(1), A, ONLY_A],
        [incoming.StockAdjusted(site="north", sku="MUG", bin="A1", change=-9), A, ONLY_A],
        [A, order("c", MUG=9), ONLY_A, pick_list("L2", (1, 1, "c", "MUG", 9))],
        [A, ONLY_A, SHORT, pick_list("L2", (1, 1, "a", "MUG", 1), part=2)],
    ],
)
def test_it_catches_an_overpromised_bin(messages):
    assert found(*messages) == [Kind.OVERPROMISED]


def test_it_allows_for_events_that_are_still_on_their_way():
    assert found(A, B, level(1), CANCEL_B, BOTH, lag_s=3) == []


@pytest.mark.parametrize(
    "limit", [{"max_orders": 1}, {"max_units": 3}, {"max_weight_kg": 3}, {"max_volume_l": 9}]
)
def test_it_catches_an_overloaded_cart(limit):
    cart = incoming.CartDefined(site="north", cart="trolley", **{"max_orders": 2} | limit)
    mug = incoming.SkuDefined(site="north", sku="MUG", weight_kg=1, volume_l=5)
    assert found(cart, mug, A, B, BOTH) == [Kind.OVERLOADED]


def test_it_catches_an_order_split_without_saying_so():
    assert found(A, pick_list("L1", MUGS)) == [Kind.SPLIT]
    assert found(A, ONLY_A, SHORT, level(1), pick_list("L2", (1, 1, "a", "MUG", 1))) == [Kind.SPLIT]


@pytest.mark.parametrize(
    "messages",
    [
        [report(incoming.ListStarted), revision(TEA, LAMP)],
        [report(incoming.LinePicked, line_id=1, quantity=2), revision(MUGS, LAMP, TEA)],
        [report(incoming.ListStarted), report(outgoing.ListWithdrawn, revision=2)],
        [revision(MUGS, TEA, (3, 3, "b", "LAMP", 1))],
        [revision((2, *MUGS[1:]), (1, *TEA[1:]), LAMP)],
        [revision(MUGS, TEA, (4, *LAMP[1:]))],
        [revision(MUGS, TEA, revision=3)],
    ],
)
def test_it_catches_a_revision_that_breaks_a_rule(messages):
    assert set(found(A, B, BOTH, *messages)) == {Kind.BAD_REVISION}


@pytest.mark.parametrize(
    "broken",
    [
        pick_list("L1", MUGS, TEA, LAMP, distance_m=5),
        pick_list("L1", MUGS, TEA, LAMP, path=[(1, 1)]),
        BOTH.model_copy(update={"totes": ONLY_A.totes}),
        pick_list("L1", MUGS, TEA, (2, 2, "b", "LAMP", 1)),
    ],
)
def test_it_catches_a_list_that_contradicts_itself(broken):
    assert found(A, B, broken) == [Kind.BAD_LIST]


@pytest.mark.parametrize(
    "restriction",
    [
        rules.BinBlocked(site="north", bin="A1"),
        rules.StockBlocked(site="north", sku="MUG"),
        level(9).model_copy(update={"expires_on": date(2026, 3, 1)}),
    ],
)
def test_it_catches_blocked_or_expired_stock(restriction):
    assert found(restriction, A, ONLY_A) == [Kind.FORBIDDEN]


@pytest.mark.parametrize(
    "rule",
    [
        rules.ZoneDefined(site="north", zone="frozen", exclusive=True),
        incoming.PickerDefined(site="north", picker="ann", cart="trolley", zones=["dry"]),
        order("c", RUG=1, delivery={"route": "7", "stop": 1}),
    ],
)
def test_it_catches_a_cart_that_mixes_what_it_may_not(rule):
    frozen = incoming.BinDefined(site="north", bin="A1", aisle=1, y_m=5, zone="frozen")
    extra = [(3, 2, "c", "RUG", 1)] if isinstance(rule, incoming.OrderPlaced) else []
    assert found(frozen, rule, A, pick_list("L1", MUGS, TEA, *extra, picker="ann")) == [Kind.MIXED]


def test_it_catches_a_line_that_was_added_unseen_and_never_planned_again():
    added = [A, B, ONLY_A, report(incoming.ListStarted, revision=1), revision(MUGS, TEA, LAMP)]
    assert found(*added, report(incoming.ListFinished, revision=2), drained=True) == []
    assert found(*added, report(incoming.ListFinished, revision=1), drained=True) == [Kind.LOST]


def test_it_catches_a_picker_with_two_lists():
    lists = pick_list("L1", MUGS, TEA, picker="ann"), pick_list("L2", LAMP, picker="ann")
    assert found(A, B, *lists) == [Kind.TWO_LISTS]


def test_a_repeat_must_be_the_same_event():
    record = [RecordedEvent(0, event(message)) for message in [*site_data(), A]]
    sent = RecordedEvent(1, event(ONLY_A, id="7"))
    assert audit([*record, sent, sent], drained=True) == []
    changed = RecordedEvent(2, event(pick_list("L2", MUGS, TEA), id="7"))
    assert [v.kind for v in audit([*record, sent, changed], drained=True)] == [Kind.CHANGED_REPEAT]
