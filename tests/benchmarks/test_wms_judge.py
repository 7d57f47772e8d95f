"""The WMS benchmark's judge passes a sound shift, and finds each kind of harm in a spoilt one."""

from decimal import Decimal

import pytest

from benchmarks.wms import polling, run, walking
from benchmarks.wms.judge import Records, findings
from benchmarks.wms.office import Order
from benchmarks.wms.proxy import Call
from benchmarks.wms.truth import Truth, Visit
from pickwave.connectors.wms.model import Place
from pickwave.domain.floor import AisleLayout, Bin

HERE = Place("tea", "A-01-1", "old")
THERE = Place("tea", "B-02-1", "new")
ONE, TWO, THREE = map(Decimal, (1, 2, 3))


class Shift:
    """An order for 3, of which 2 went first and 1 on a backorder, and one that was cancelled."""

    def __init__(self):
        self.truth = Truth({HERE: Decimal(10), THERE: Decimal(10)})
        self.truth.placed = {"first": {"tea": THREE}, "second": {"tea": ONE}}
        self.truth.take("first", HERE, TWO)
        self.truth.take("rest", THERE, ONE)
        self.truth.take("second", HERE, ONE)
        self.truth.cancelled.add("second")
        self.truth.put_back("second", HERE, ONE)
        self.orders = {
            "first": Order("first", "done", {"tea": TWO}, {}, {HERE: TWO}),
            "second": Order("second", "cancelled", {}, {}, {}),
            "rest": Order("rest", "done", {"tea": ONE}, {}, {THERE: ONE}, "first"),
        }
        self.stock = {HERE: Decimal(8), THERE: Decimal(9)}
        self.batches = ["L1", "L2"]

    def change(self, name, **fields):
        self.orders[name] = self.orders[name]._replace(**fields)

    def found(self, harm):
        records = Records(list(self.orders.values()), self.stock, self.batches)
        return [f.words for f in findings(self.truth, records) if f.harm == harm]


@pytest.fixture
def shift():
    return Shift()


def test_a_sound_shift_has_no_findings(shift):
    assert shift.found("lost") == shift.found("duplicated") == shift.found("stock_mismatches") == []


def test_a_pick_that_the_wms_lacks_is_lost(shift):
    shift.change("rest", state="waiting", picked={})
    assert shift.found("lost") == [
        "rest is waiting with no tea, and the pickers took 1 of tea B-02-1 new"
    ]


def test_an_order_that_is_still_ready_is_lost(shift):
    shift.change("rest", state="ready")
    assert shift.found("lost") == ["rest is ready, and was never finished"]


def test_an_order_that_has_gone_is_lost(shift):
    del shift.orders["second"]
    assert shift.found("lost") == ["second is no longer in the WMS"]


def test_a_rest_without_a_backorder_is_lost(shift):
    del shift.orders["rest"]
    assert shift.found("lost") == ["first: 3 of tea were ordered, and 2 are done or still open"]


def test_an_order_that_no_person_has_cancelled_is_lost(shift):
    shift.truth.cancelled.clear()
    assert shift.found("lost") == ["second is cancelled, and no person has done that"]


def test_goods_that_stay_in_the_tote_of_a_cancelled_order_are_lost_and_missing_from_stock(shift):
    shift.truth.take("second", HERE, ONE)
    assert len(shift.found("lost")) == 1
    assert shift.found("stock_mismatches") == ["tea A-01-1 old: the WMS has 8, the shelf 7"]


def test_a_pick_that_is_booked_twice_is_duplicated(shift):
    shift.change("rest", picked={THERE: TWO})
    assert shift.found("duplicated") == [
        "rest is done with 2 of tea B-02-1 new, and the pickers took 1 of tea B-02-1 new",
        "first: 3 of tea were ordered, and 4 are done or still open",
    ]


def test_a_line_that_is_picked_twice_is_duplicated_and_not_lost(shift):
    shift.truth.take("first", HERE, TWO)
    assert shift.found("duplicated") == ["first: 5 of tea were picked, and 3 ordered"]
    assert shift.found("lost") == []


def test_a_second_backorder_an_unordered_transfer_and_a_second_batch_are_duplicated(shift):
    shift.orders["again"] = Order("again", "waiting", {"tea": ONE}, {}, {}, "first")
    shift.orders["stray"] = Order("stray", "waiting", {"tea": ONE}, {}, {})
    shift.batches.append("L1")
    assert shift.found("duplicated") == [
        "first: 3 of tea were ordered, and 4 are done or still open",
        "stray is in the WMS, and nobody has ordered it",
        "list L1 has 2 batches",
    ]


def test_two_picks_from_the_wrong_bins_are_mismatches_even_where_the_stock_adds_up(shift):
    shift.change("first", picked={HERE: ONE, THERE: ONE})
    shift.change("rest", picked={HERE: ONE})
    assert len(shift.found("stock_mismatches")) == 2


def test_stock_that_only_the_wms_has_is_a_mismatch(shift):
    shift.stock[Place("tea", "A-01-1")] = -ONE
    assert shift.found("stock_mismatches") == ["tea A-01-1: the WMS has -1, the shelf 0"]


@pytest.mark.parametrize(
    "wrong",
    [
        {"lost": 1},
        {"duplicated": 1},
        {"stock_mismatches": 1},
        {"dead_letters": 1},
        {"orders": 299},
        {"faults": 19},
    ],
)
def test_a_run_fails_on_any_harm_and_if_it_was_cut_short(wrong):
    sizes = run.Sizes(orders=300, faults=20, open_transfers=1, samples=1, history=1, idle_s=10)
    harms = dict.fromkeys(("lost", "duplicated", "stock_mismatches", "dead_letters"), 0)
    sound = {"orders": 300, "faults": 20, **harms}
    assert not run.has_failed(sound, sizes)
    assert run.has_failed(sound | wrong, sizes)


def test_the_saving_is_against_full_first_come_carts_that_put_nothing_back():
    layout = AisleLayout(aisles=2, aisle_spacing_m=10, block_length_m=100)
    bins = [Bin(bin="A", aisle=1, y_m=5), Bin(bin="B", aisle=2, y_m=5)]
    tours = [
        [Visit("A", "1"), Visit("A", "3")],
        [Visit("B", "2"), Visit("B", "4"), Visit("A", None)],
    ]
    figures = walking.compare(tours, ["1", "2", "never picked", "3", "4"], 2, layout, bins)
    assert (figures["walking"]["pickwave_m"], figures["walking"]["first_come_m"]) == (50, 80)
    assert figures["saving_percent"] == 37.5


def test_polls_are_told_apart_by_the_pause_between_them_however_slow_a_call_is():
    times = [(0, 0.1), (0.1, 3), (3.1, 3.2), (5.2, 5.3)]
    calls = [Call("read", False, began, ended, 0) for began, ended in times]
    assert [len(poll) for poll in polling.polls_of(calls, poll_s=2)] == [3, 1]
