"""Live lists whose stock turns out to be less, or not fit to go out."""

import pytest

from pickwave.domain import incoming, rules
from tests.real_floor import FAR, MIDDLE, NEAR, in_days, put_back, totals


def test_a_level_that_may_show_an_unreported_pick_causes_no_second_pick(floor):
    floor.lots("INK", (MIDDLE, 2), (FAR, 9))
    pick_list = floor.walk(("INK", 2))
    floor.level("INK", MIDDLE, 0, lot="OLD")
    assert floor.latest(pick_list) == pick_list
    floor.finish(pick_list)
    assert floor.work() is None


@pytest.mark.parametrize("is_level_first", [False, True])
def test_a_low_level_reroutes_a_picker_who_reports_every_line(floor, is_level_first):
    floor.lots("INK", (MIDDLE, 2), (FAR, 9))
    pick_list = floor.walk(("INK", 2))
    steps = [lambda: floor.pick(pick_list, "MUG"), lambda: floor.level("INK", MIDDLE, 0, lot="OLD")]
    for step in steps[::-1] if is_level_first else steps:
        step()
        floor.plan()
    assert totals(floor.latest(pick_list), "lot") == {"": 2, "NEW": 2}


def test_stock_that_is_partly_moved_during_a_walk_is_taken_from_both_bins(floor):
    floor.level("PEN", MIDDLE, 5)
    pick_list = floor.walk(("PEN", 5))
    floor.adjust("PEN", FAR, 3)
    floor.adjust("PEN", MIDDLE, -3)
    assert totals(floor.latest(pick_list), "bin") == {"A1": 1, "A2": 1, MIDDLE: 2, FAR: 3}


def test_what_a_bin_has_lost_comes_off_the_least_urgent_order_in_whole_packs(floor):
    floor.level("PEN", MIDDLE, 15)
    floor.order("2", ("PEN", 2, {"pack_size": 6}))
    pick_list = floor.walk(("PEN", 3), priority=1)
    floor.adjust("PEN", MIDDLE, -1)
    left = totals(floor.latest(pick_list), "order_id", "sku")
    assert (left["1", "PEN"], left["2", "PEN"]) == (3, 6)


def test_a_reduced_line_keeps_its_oldest_lot(floor):
    floor.lots("MILK", (FAR, 3), (NEAR, 9))
    floor.lots("CREAM", (NEAR, 3), (FAR, 9))
    pick_list = floor.walk(("MILK", 5), ("CREAM", 5))
    floor.change_walk(("MILK", 3), ("CREAM", 3))
    assert totals(floor.latest(pick_list), "lot") == {"": 2, "OLD": 6}


def test_the_newest_lot_goes_back_when_a_picked_line_is_reduced(floor):
    floor.lots("MILK", (FAR, 3), (NEAR, 9))
    floor.order("1", ("MILK", 5))
    pick_list = floor.work()
    for _, line in pick_list.lines():
        floor.report(incoming.LinePicked, pick_list, line_id=line.line_id, quantity=line.quantity)
    floor.order("1", ("MILK", 3))
    assert [(entry.lot, entry.quantity) for entry in floor.latest(pick_list).put_back] == [
        ("NEW", 2)
    ]


@pytest.fixture
def milk_in_the_tote(floor):
    floor.sku("MILK", precedence=-1)
    floor.lots("MILK", (NEAR, 9), (FAR, 9))
    floor.order("1", ("MILK", 2), ("LAMP", 1))
    pick_list = floor.work()
    floor.pick(pick_list, "MILK")
    return pick_list


@pytest.mark.parametrize("reports_the_lower_total", [False, True])
@pytest.mark.parametrize("cause", ["recall", "date", "lot", "shelf life"])
def test_unfit_goods_come_out_of_the_tote_and_are_picked_again(
    floor, milk_in_the_tote, cause, reports_the_lower_total
):
    if cause == "recall":
        floor.tell(rules.StockBlocked, sku="MILK", lot="OLD", reason="recall")
    elif cause == "date":
        floor.adjust("MILK", NEAR, 0, lot="OLD", expires_on=in_days(-1))
    elif cause == "lot":
        floor.order("1", ("MILK", 2, {"lot": "NEW"}), ("LAMP", 1))
    else:
        floor.order("1", ("MILK", 2), ("LAMP", 1), shelf_life_days=30)
    pick_list = floor.latest(milk_in_the_tote)
    assert (put_back(pick_list), pick_list.causes) == (
        [("MILK", 2, "unavailable")],
        ["unavailable"],
    )
    if reports_the_lower_total:
        floor.pick(pick_list, "MILK", 0)
        assert floor.latest(pick_list) == pick_list
    floor.finish(pick_list)
    assert floor.stock("MILK")[NEAR] == (9 if reports_the_lower_total else 7)
    assert totals(floor.work(), "sku", "lot") == {("MILK", "NEW"): 2}


@pytest.mark.parametrize("block", [{"sku": "MILK", "bin": NEAR}, {"bin": NEAR}])
def test_a_block_on_a_bin_does_not_recall_what_has_left_it(floor, milk_in_the_tote, block):
    floor.tell(rules.StockBlocked if "sku" in block else rules.BinBlocked, **block)
    assert floor.latest(milk_in_the_tote) == milk_in_the_tote


def test_a_recalled_lot_at_the_next_stop_is_left_there(floor):
    floor.lots("MILK", (NEAR, 9), (FAR, 9))
    floor.order("1", ("MILK", 2))
    pick_list = floor.work()
    floor.tell(rules.StockBlocked, sku="MILK", lot="OLD")
    pick_list = floor.latest(pick_list)
    assert put_back(pick_list) == [("MILK", 2, "unavailable")]
    assert totals(pick_list, "lot") == {"OLD": 2, "NEW": 2}
    floor.finish(pick_list)
    assert (floor.stock("MILK"), floor.work()) == ({NEAR: 9, FAR: 7}, None)


def test_a_pick_from_a_recalled_lot_that_the_picker_chose_goes_back(floor, milk_in_the_tote):
    floor.tell(rules.StockBlocked, sku="MILK", lot="NEW")
    floor.plan()
    floor.pick(milk_in_the_tote, "MILK", bin=FAR, lot="NEW")
    (entry,) = floor.latest(milk_in_the_tote).put_back
    assert (entry.bin, entry.lot, entry.quantity) == (FAR, "NEW", 2)


def test_a_kit_whose_part_is_short_does_not_go_out(floor):
    kit = {"kit": "table"}
    for precedence, (sku, bin_) in enumerate([("TOP", NEAR), ("LEG", MIDDLE), ("BOLT", FAR)], -3):
        floor.sku(sku, precedence=precedence if sku != "BOLT" else 1)
        floor.level(sku, bin_, 9)
    floor.order("1", ("TOP", 1, kit), ("LEG", 4, kit), ("BOLT", 8, kit), ("LAMP", 1), partial=True)
    pick_list = floor.work()
    floor.pick(pick_list, "TOP")
    floor.short(pick_list, "LEG", 3)
    pick_list = floor.latest(pick_list)
    assert put_back(pick_list) == [("TOP", 1, "incomplete"), ("LEG", 3, "incomplete")]
    assert "BOLT" not in totals(pick_list, "sku")
    floor.pick(pick_list, "TOP", 0)
    floor.finish(pick_list)
    assert floor.work() is None
    floor.level("LEG", MIDDLE, 20)
    assert totals(floor.answer(), "sku") == {"TOP": 1, "LEG": 4, "BOLT": 8}


def test_a_single_lot_that_runs_out_is_replaced_by_another(floor):
    floor.lots("WOOL", (NEAR, 5), (FAR, 5))
    floor.order("1", ("WOOL", 5, {"single_lot": True}))
    pick_list = floor.work()
    floor.short(pick_list, "WOOL", 3)
    pick_list = floor.latest(pick_list)
    assert put_back(pick_list) == [("WOOL", 3, "incomplete")]
    assert totals(pick_list, "lot")["NEW"] == 5


def test_a_recall_finds_goods_whose_report_named_only_their_bin(floor, milk_in_the_tote):
    floor.pick(milk_in_the_tote, "MILK", bin=FAR)
    floor.tell(rules.StockBlocked, sku="MILK", lot="NEW")
    assert put_back(floor.latest(milk_in_the_tote)) == [("MILK", 2, "unavailable")]


def test_a_recall_reaches_a_list_that_has_used_up_its_revisions(floor):
    floor.warehouse.restart(max_revisions=1)
    floor.lots("MILK", (NEAR, 9), (FAR, 9))
    pick_list = floor.walk(("MILK", 3))
    floor.change_walk(("MILK", 2))
    pick_list = floor.latest(pick_list)
    floor.tell(rules.StockBlocked, sku="MILK", lot="OLD")
    assert "OLD" not in totals(floor.latest(pick_list), "lot")


def test_a_bin_that_runs_low_changes_no_list_until_all_events_have_been_read(floor):
    floor.level("PEN", MIDDLE, 5)
    pick_list = floor.walk(("PEN", 5))
    floor.warehouse.planner.set_ingest_health(None)
    floor.adjust("PEN", MIDDLE, -3)
    assert floor.latest(pick_list) == pick_list
    floor.warehouse.planner.set_ingest_health(1)
    assert totals(floor.latest(pick_list), "sku")["PEN"] == 2
