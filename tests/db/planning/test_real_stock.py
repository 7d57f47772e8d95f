"""Stock that is not what the WMS said, and picks that are not what the list said."""

from decimal import Decimal

import pytest

from pickwave.domain import incoming
from pickwave.domain.envelope import wrap
from pickwave.domain.outgoing import PAGES_SOURCE, PickConfirmed
from tests.real_floor import FAR, MIDDLE, NEAR, totals


@pytest.fixture
def short_of_ten(floor):
    floor.level("PEN", NEAR, 10)
    floor.order("1", ("PEN", 2))
    pick_list = floor.work()
    floor.short(pick_list, "PEN")
    return pick_list


@pytest.mark.parametrize(
    ("changes", "left"),
    [([-10, 6], 6), ([6, -10], 6), ([-4, 6, -6], 6), ([6], 6), ([-10, 6, -1], 5), ([-10], 0)],
)
def test_a_write_off_after_a_short_counts_once(floor, short_of_ten, changes, left):
    floor.finish(short_of_ten)
    for change in changes:
        floor.adjust("PEN", NEAR, change)
    assert floor.stock("PEN").get(NEAR, 0) == left
    assert totals(floor.work(), "bin") == ({NEAR: 2} if left else {})


@pytest.mark.parametrize("is_short_late", [False, True])
def test_a_short_that_is_taken_back_frees_the_bin(floor, is_short_late):
    floor.level("PEN", NEAR, 9)
    floor.order("1", ("PEN", 2))
    pick_list = floor.work()
    reports = [
        {"quantity": 0, "kind": incoming.LineShort, "at": floor.warehouse.now()},
        {"at": floor.warehouse.now()},
    ]
    for report in reports[::-1] if is_short_late else reports:
        floor.pick(pick_list, "PEN", **report)
    floor.finish(pick_list)
    floor.order("2", ("PEN", 7))
    assert totals(floor.work(), "order_id", "bin") == {("2", NEAR): 7}


def test_a_short_stands_if_the_line_is_then_filled_from_another_bin(floor, short_of_ten):
    floor.level("PEN", FAR, 5)
    floor.pick(short_of_ten, "PEN", bin=FAR)
    assert floor.stock("PEN") == {FAR: 3}


def test_a_short_empties_only_its_own_container(floor):
    floor.level("PEN", NEAR, 4, container="BOX-1")
    floor.level("PEN", NEAR, 3, container="BOX-2")
    floor.order("1", ("PEN", 2))
    pick_list = floor.work()
    floor.short(pick_list, "PEN")
    assert totals(floor.latest(pick_list), "container") == {"BOX-1": 2, "BOX-2": 2}


def test_a_negative_level_empties_the_bin(floor):
    for bin_, quantity in (NEAR, 40), (FAR, 40), (NEAR, -3):
        floor.level("PEN", bin_, quantity)
    floor.order("1", ("PEN", 1))
    assert totals(floor.work(), "bin") == {FAR: 1}


def test_the_noise_of_floats_is_rounded(floor):
    floor.level("CORD", NEAR, 0.1 + 0.7)
    floor.order("1", ("CORD", 0.4 + 0.2 + 0.2))
    assert totals(floor.work(), "bin") == {NEAR: Decimal("0.8")}


def test_the_containers_in_a_bin_add_up_and_are_named(floor):
    floor.level("PEN", NEAR, 4, container="BOX-1")
    floor.level("PEN", NEAR, 3, container="BOX-2")
    floor.order("1", ("PEN", 6))
    assert totals(floor.work(), "bin", "container") == {(NEAR, "BOX-1"): 4, (NEAR, "BOX-2"): 2}


@pytest.fixture
def old_lot_listed(floor):
    floor.lots("INK", (NEAR, 5), (FAR, 5))
    floor.order("1", ("INK", 3))
    return floor.work()


@pytest.mark.parametrize(
    ("reports", "left"),
    [
        ([(3, {"bin": FAR, "lot": "NEW"})], {NEAR: 5, FAR: 2}),
        ([(3, {"bin": FAR})], {NEAR: 5, FAR: 2}),
        ([(1, {}), (3, {"bin": FAR, "lot": "NEW"})], {NEAR: 4, FAR: 3}),
        ([(1, {"bin": FAR, "lot": "NEW"}), (3, {})], {NEAR: 3, FAR: 4}),
        ([(3, {}), (3, {"bin": FAR, "lot": "NEW"})], {NEAR: 5, FAR: 2}),
        ([(3, {"bin": FAR, "lot": "NEW"}), (3, {"bin": NEAR})], {NEAR: 2, FAR: 5}),
        ([(1, {}), (4, {"bin": FAR, "lot": "NEW"}), (3, {"bin": NEAR})], {NEAR: 5, FAR: 2}),
        ([(3, {"bin": FAR, "lot": "NEW"}), (3, {})], {NEAR: 5, FAR: 2}),
    ],
)
def test_a_pick_is_booked_where_it_was_made(floor, old_lot_listed, reports, left):
    for quantity, place in reports:
        floor.pick(old_lot_listed, "INK", quantity, **place)
    floor.finish(old_lot_listed)
    assert (floor.stock("INK"), floor.work()) == (left, None)


def test_a_level_reflects_an_earlier_pick_from_another_bin(floor, old_lot_listed):
    floor.pick(old_lot_listed, "INK", bin=FAR, lot="NEW")
    floor.level("INK", FAR, 2, lot="NEW")
    floor.order("2", ("INK", 7))
    floor.finish(old_lot_listed)
    assert totals(floor.work(), "bin", "lot") == {(NEAR, "OLD"): 5, (FAR, "NEW"): 2}


def test_a_substitute_fills_the_line_from_its_own_stock(floor):
    floor.level("PEN", NEAR, 1)
    floor.level("PENCIL", MIDDLE, 1)
    floor.order("1", ("PEN", 1))
    pick_list = floor.work()
    floor.pick(pick_list, "PEN", sku="PENCIL", bin=MIDDLE)
    floor.finish(pick_list)
    floor.order("2", ("PENCIL", 1))
    floor.order("3", ("PEN", 1))
    assert totals(floor.work(), "order_id") == {"3": 1}


def test_the_wms_is_told_what_was_really_taken(floor, old_lot_listed):
    line = {"site": "north", "list_id": old_lot_listed.list_id, "line_id": 1}
    reports = (
        incoming.LinePicked(**line, quantity=1, serials=["S1"]),
        incoming.LinePicked(**line, quantity=3, serials=["S2", "S3"], bin=FAR, lot="NEW"),
    )
    for number, report in enumerate(reports):
        at = floor.warehouse.now()
        floor.warehouse.deliver(wrap(report, source=PAGES_SOURCE, id=str(number), time=at))
    confirmed = floor.take(PickConfirmed)[-1]
    assert (confirmed.bin, confirmed.lot, confirmed.serials) == (FAR, "NEW", ["S1", "S2", "S3"])
    assert [(taken.lot, taken.quantity) for taken in confirmed.taken] == [("OLD", 1), ("NEW", 2)]


@pytest.mark.parametrize(("change_sequence", "left"), [("s10", 8), ("s8", 5)])
def test_the_sequence_says_whether_a_level_reflects_an_adjustment(floor, change_sequence, left):
    floor.sku("PEN")
    place = {"site": "north", "sku": "PEN", "bin": NEAR}
    change = {change_sequence: incoming.StockAdjusted(**place, change=3)}
    floor.in_sequence(floor.warehouse.now(), **change, s9=incoming.StockLevel(**place, quantity=5))
    assert floor.stock("PEN") == {NEAR: left}


def test_the_sequence_says_which_total_of_a_line_is_the_last(floor, old_lot_listed):
    line = {"site": "north", "list_id": old_lot_listed.list_id, "line_id": 1}
    floor.in_sequence(
        floor.warehouse.now(),
        s3=incoming.LinePicked(**line, quantity=1),
        s2=incoming.LinePicked(**line, quantity=3),
        s1=incoming.StockLevel(site="north", sku="INK", bin=NEAR, lot="OLD", quantity=9),
    )
    floor.finish(old_lot_listed)
    assert floor.stock("INK") == {NEAR: 8, FAR: 5}


def test_a_short_stands_when_what_was_found_is_put_back(floor):
    floor.level("PEN", NEAR, 10)
    floor.order("1", ("PEN", 4))
    pick_list = floor.work()
    floor.short(pick_list, "PEN", 2)
    floor.order("1", ("PEN", 1))
    pick_list = floor.latest(pick_list)
    floor.pick(pick_list, "PEN", 1)
    assert (floor.latest(pick_list).put_back, floor.stock("PEN")) == ([], {})


def test_a_line_that_is_found_after_a_short_and_a_put_back_counts_once(floor):
    floor.level("PEN", NEAR, 10)
    floor.order("1", ("PEN", 2))
    pick_list = floor.work()
    floor.short(pick_list, "PEN", 1)
    for total in 0, 2:
        floor.pick(pick_list, "PEN", total)
    assert floor.stock("PEN") == {NEAR: 8}


def test_a_pick_that_names_only_a_lot_comes_off_the_bin_that_has_it(floor, old_lot_listed):
    floor.pick(old_lot_listed, "INK", lot="NEW")
    assert floor.stock("INK") == {NEAR: 5, FAR: 2}


def test_a_substitute_in_the_lines_own_bin_comes_off_no_other(floor, old_lot_listed):
    floor.level("DYE", NEAR, 5, lot="D")
    floor.level("DYE", FAR, 5, lot="D")
    floor.pick(old_lot_listed, "INK", sku="DYE")
    assert floor.stock("DYE") == {NEAR: 2, FAR: 5}
