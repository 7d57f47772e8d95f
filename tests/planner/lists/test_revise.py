from datetime import timedelta

import pytest

from pickwave.domain import incoming, rules
from pickwave.domain.outgoing import ListReleased, ListRevised, ListWithdrawn, OrderHeld
from tests.warehouse import bins_of, only, order, orders_on, picks_of


@pytest.fixture
def pick_list(warehouse):
    """Ann is on her way from the depot to A1, with one tote free."""
    for sku, precedence in ("MUG", -1), ("LAMP", 1):
        warehouse.tell(incoming.SkuDefined, sku=sku, weight_kg=1, precedence=precedence)
    warehouse.send(order("1", MUG=2, TEA=2, RUG=2, LAMP=2))
    released = warehouse.ask()
    assert bins_of(released) == ["A1", "A2", "F2", "F1"]
    return released


def test_a_new_order_on_the_way_joins_a_live_list_with_a_free_tote(warehouse, pick_list):
    warehouse.start(pick_list)
    warehouse.send(order("2", RUG=1))
    (revised,) = warehouse.plan()
    assert (revised.revision, revised.causes, orders_on(revised)) == (
        2,
        ["order_added"],
        ["1", "2"],
    )
    assert (revised.stops[0], revised.distance_m) == (pick_list.stops[0], pick_list.distance_m)
    assert [(x.line_id, x.tote) for x in revised.stops[2].lines] == [(3, 1), (5, 2)]


def test_while_reports_are_not_getting_through_a_list_is_only_corrected(warehouse, pick_list):
    warehouse.start(pick_list)
    warehouse.planner.set_ingest_health(None)
    warehouse.send(order("2", RUG=1))
    assert warehouse.plan() == []
    warehouse.tell(rules.BinBlocked, bin="F1")
    assert only(ListRevised, warehouse.plan()).causes == ["unavailable"]
    warehouse.planner.set_ingest_health(1)
    assert only(ListRevised, warehouse.plan()).causes == ["order_added"]


def test_a_wms_that_names_no_revision_is_given_no_new_lines(warehouse, pick_list):
    warehouse.tell(incoming.ListStarted, list_id=pick_list.list_id)
    warehouse.send(order("2", RUG=1))
    assert warehouse.plan() == []


def test_an_order_does_not_join_if_the_detour_is_long(warehouse, pick_list):
    warehouse.tell(incoming.SkuDefined, sku="TEA", precedence=1)
    for sku in "MUG", "TEA":
        warehouse.pick(pick_list, sku)
    warehouse.send(order("2", TEA=1))
    assert warehouse.plan() == []


def test_an_order_does_not_join_if_the_cart_would_be_overloaded(warehouse, pick_list):
    warehouse.start(pick_list)
    warehouse.tell(incoming.StockLevel, sku="RUG", bin="F2", quantity=99)
    warehouse.send(order("2", RUG=23))
    assert warehouse.plan() == []


def test_an_order_does_not_join_if_one_on_the_cart_would_be_late(warehouse, pick_list):
    warehouse.start(pick_list)
    due_at = warehouse.now() + timedelta(minutes=5, seconds=pick_list.duration_s)
    warehouse.send(order("1", MUG=2, TEA=2, RUG=2, LAMP=2, due_at=due_at), order("2", RUG=1))
    assert warehouse.plan() == []


def test_lines_that_the_picker_never_saw_return_to_the_pool(warehouse, pick_list):
    warehouse.start(pick_list)
    warehouse.send(order("2", RUG=1))
    warehouse.plan()
    warehouse.finish(pick_list, revision=1)
    assert picks_of(warehouse.ask()) == [("F2", "2", 1)]


def test_lines_that_the_picker_saw_count_as_picked_with_the_rest(warehouse, pick_list):
    warehouse.start(pick_list)
    warehouse.send(order("2", RUG=1))
    warehouse.plan()
    warehouse.finish(pick_list, revision=2)
    assert (warehouse.ask(), warehouse.available("RUG")) == (None, 7)


def test_a_cancelled_order_comes_off_the_stops_ahead_and_the_rest_is_put_back(warehouse, pick_list):
    warehouse.pick(pick_list, "MUG")
    warehouse.tell(incoming.OrderCancelled, order_id="1")
    (revised,) = warehouse.plan()
    assert revised.stops == pick_list.stops[:2]
    assert [(x.sku, x.bin, x.tote, x.quantity) for x in revised.put_back] == [
        ("MUG", "A1", 1, 2),
        ("TEA", "A2", 1, 2),
    ]
    for sku in "MUG", "TEA":
        warehouse.pick(revised, sku, 0)
    assert warehouse.plan() == []
    warehouse.finish(revised)
    assert [warehouse.available(sku) for sku in ("MUG", "TEA", "RUG")] == [10, 10, 10]


def test_a_reduced_line_keeps_its_id_and_its_stock_until_the_picker_has_seen_it(
    warehouse, pick_list
):
    warehouse.send(order("1", MUG=2, TEA=2, RUG=1, LAMP=2))
    (revised,) = warehouse.plan()
    assert [(x.line_id, x.quantity) for x in revised.stops[2].lines] == [(3, 1)]
    assert warehouse.available("RUG") == 8
    warehouse.start(revised)
    assert warehouse.available("RUG") == 9


def test_a_confirmation_against_an_older_revision_counts(warehouse, pick_list):
    warehouse.send(order("1", MUG=2, TEA=2, LAMP=2))
    warehouse.plan()
    warehouse.pick(pick_list, "RUG")
    assert warehouse.available("RUG") == 8
    assert [(x.sku, x.quantity) for x in only(ListRevised, warehouse.plan()).put_back] == [
        ("RUG", 2)
    ]


def test_a_blocked_bin_is_replaced_only_once_the_picker_knows(warehouse, pick_list):
    warehouse.tell(incoming.StockLevel, sku="RUG", bin="F1", quantity=5)
    warehouse.tell(rules.BinBlocked, bin="F2", reason="spill")
    (dropped,) = warehouse.plan()
    assert (bins_of(dropped), dropped.causes) == (["A1", "A2", "F1"], ["unavailable"])
    assert warehouse.ask("bob") is None
    warehouse.start(dropped)
    (replaced,) = warehouse.plan()
    assert (replaced.causes, picks_of(replaced).count(("F1", "1", 2))) == (["order_completed"], 2)


def test_a_bin_that_one_picker_found_short_comes_off_the_lists_of_others(warehouse, pick_list):
    warehouse.send(order("2", RUG=3))
    warehouse.pick(warehouse.ask("bob"), "RUG", 0, incoming.LineShort)
    published = warehouse.plan()
    assert "F2" not in bins_of(only(ListRevised, published))
    assert only(OrderHeld, published).order_id == "2"


def test_a_blocked_aisle_is_walked_round_and_its_stock_is_not_offered(warehouse):
    for name, aisle, y_m in ("A2", 3, 19), ("F1", 3, 1):
        warehouse.tell(incoming.BinDefined, bin=name, aisle=aisle, y_m=y_m)
    warehouse.tell(incoming.BinDefined, bin="F2", aisle=4, y_m=20)
    warehouse.send(order("1", RUG=1))
    pick_list = warehouse.ask()
    (used,) = {
        a[0] for a, b in zip(pick_list.path, pick_list.path[1:], strict=False) if a[1] < b[1]
    }
    warehouse.tell(rules.AisleBlocked, aisle=int(used // 3) + 1)
    (revised,) = warehouse.plan()
    steps = zip(revised.path, revised.path[1:], strict=False)
    assert (revised.causes, revised.stops) == (["detour"], pick_list.stops)
    assert not any(a[0] == b[0] == used for a, b in steps)

    warehouse.tell(rules.AisleBlocked, aisle=3)
    warehouse.send(order("2", TEA=1))
    assert only(OrderHeld, warehouse.plan()).detail == "SKU TEA: bin A2 is in a blocked aisle"
    warehouse.tell(rules.AisleBlocked, aisle=3, blocked=False)
    assert orders_on(warehouse.ask("bob")) == ["2"]


def test_a_picker_in_an_aisle_as_it_is_blocked_keeps_the_next_stop(warehouse, pick_list):
    warehouse.tell(rules.AisleBlocked, aisle=1)
    assert bins_of(only(ListRevised, warehouse.plan())) == ["A1", "F2", "F1"]


@pytest.mark.parametrize(("most", "revisions"), [(0, 0), (2, 2), (6, 3)])
def test_revisions_are_capped_and_can_be_switched_off(warehouse, pick_list, most, revisions):
    warehouse.restart(max_revisions=most)
    published, lines = [], {"MUG": 2, "TEA": 2, "RUG": 2, "LAMP": 2}
    for sku in "TEA", "RUG", "LAMP":
        lines[sku] = 1
        warehouse.send(order("1", **lines))
        published += warehouse.plan()
    assert [revised.revision for revised in published] == list(range(2, 2 + revisions))


def test_a_report_of_a_revision_that_never_went_out_is_rejected(warehouse, pick_list):
    receipt = warehouse.tell(incoming.ListStarted, list_id=pick_list.list_id, revision=2)
    assert receipt.rejected == {0: f"data.revision: list {pick_list.list_id} has no revision 2"}


def test_an_abandoned_list_times_out_and_its_remaining_lines_are_planned_again(
    warehouse, pick_list
):
    warehouse.pick(pick_list, "MUG")
    warehouse.tell(incoming.WorkRequested, picker="bob")
    assert warehouse.wait(minutes=30) == []
    withdrawn, released = warehouse.wait(minutes=10)
    assert (withdrawn.reason, released.picker, released.totes[0].part) == ("timed_out", "bob", 2)
    assert bins_of(released) == ["A2", "F2", "F1"]


def test_a_late_finish_of_an_abandoned_list_takes_its_lines_off_the_next(warehouse, pick_list):
    warehouse.wait(minutes=60)
    warehouse.ask("bob")
    warehouse.finish(pick_list)
    revised = only(ListRevised, warehouse.plan())
    assert (bins_of(revised), [back.sku for back in revised.put_back]) == (["A1"], ["MUG"])


def test_silence_while_no_planner_was_running_abandons_nothing(warehouse, pick_list):
    warehouse.restart()
    assert warehouse.wait(minutes=120) == []


def test_a_pause_keeps_the_list_and_leaving_gives_it_up(warehouse, pick_list):
    warehouse.tell(incoming.PickerStatus, picker="ann", status="paused")
    warehouse.tell(incoming.WorkRequested, picker="bob")
    assert warehouse.wait(minutes=60) == []
    warehouse.tell(incoming.PickerStatus, picker="ann", status="off")
    published = warehouse.wait(minutes=1)
    assert only(ListWithdrawn, published).reason == "picker_left"
    assert only(ListReleased, published).picker == "bob"


def test_a_picker_back_from_a_long_break_still_has_the_list(warehouse, pick_list):
    warehouse.tell(incoming.PickerStatus, picker="ann", status="paused")
    warehouse.wait(minutes=45)
    warehouse.tell(incoming.PickerStatus, picker="ann", status="on")
    assert warehouse.wait(minutes=1) == []


def test_a_picker_who_rejoined_by_asking_stays_on_duty_once_answered(warehouse):
    warehouse.tell(incoming.PickerStatus, picker="ann", status="off")
    warehouse.send(order("1", MUG=1))
    warehouse.ask()
    assert warehouse.wait(minutes=2) == []


def test_a_put_back_is_revoked_when_the_order_is_wanted_after_all(warehouse, pick_list):
    warehouse.pick(pick_list, "MUG")
    for mugs, put_back in (1, 1), (2, 0):
        warehouse.send(order("1", MUG=mugs, TEA=2, RUG=2, LAMP=2))
        assert len(only(ListRevised, warehouse.plan()).put_back) == put_back


def test_the_late_finish_of_a_withdrawn_list_leaves_a_new_request_standing(warehouse):
    warehouse.send(order("1", MUG=1))
    pick_list = warehouse.ask()
    warehouse.pick(pick_list, "MUG")
    warehouse.wait(minutes=60)
    assert warehouse.ask() is None
    warehouse.finish(pick_list)
    warehouse.send(order("2", TEA=1))
    assert orders_on(*warehouse.plan()) == ["2"]
