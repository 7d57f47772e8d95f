"""Before and after are like for like, and what was guessed stands beside the saving."""

import pytest

from pickwave.connectors.files.doubts import Answer, Doubt
from pickwave.simulation.floor_doubts import OtherFloor
from pickwave.simulation.replaying import days
from pickwave.web.report import render_report
from tests.simulation.replaying.logs import floor, line, log_of, replayed, warnings_of
from tests.simulation.replaying.test_setup import by_zone


def test_pickwaves_lists_keep_to_the_sites_zones_although_one_cart_would_walk_less():
    result = replayed(by_zone(), cart_orders=8, cart_units=99)
    assert sorted(sorted(tour.bins) for tour in result.after) == [["A1", "B1"], ["C1", "D1"]]
    assert "unlike_carts" in warnings_of(result)


def test_choosing_other_bins_is_its_own_share_and_not_batchings():
    bins_of = {1: ("A1", "D9"), 2: ("D9", "A1")}
    lines = [
        line(order, bin_, f"L{order}", sku=sku, step=step)
        for order, bins in bins_of.items()
        for step, (sku, bin_) in enumerate(zip(("mug", "cup"), bins, strict=True))
    ]
    figures = replayed(lines).figures()
    assert (figures["routing_m"], figures["batching_m"]) == (0, 0)
    assert figures["bin_choice_m"] == figures["before_m"] - figures["after_m"] > 0


def test_a_sku_is_not_picked_from_a_bin_that_held_it_only_on_another_day():
    lines = line(1, "D9", "L1", "02", sku="mug"), line(2, "A1", "L2", "03", sku="mug")
    assert [tour.bins for tour in replayed(lines).after] == [["D9"], ["A1"]]


def test_without_times_the_range_reaches_down_to_orders_that_come_through_the_day():
    lines = [line(n, "A9" if n % 2 else "D9", ordered="02") for n in range(4)]
    result = replayed(lines, cart_orders=2)
    figures, arrivals = result.figures(), warnings_of(result)["arrivals"]
    assert (figures["saving_percent_low"], arrivals["saving_percent_low"]) == (0, 0)
    assert arrivals["saving_percent_high"] == figures["saving_percent"] > 20
    above_tiles, _ = render_report(result, ()).split('class="tiles"')
    assert f"the saving is 0% to {round(figures['saving_percent'])}%" in above_tiles


def zigzag(**more):
    bins = "A9", "D9", "A8", "D8"
    return [
        line(1, bin_, "L", ordered="02 08:00", step=step)._replace(**more)
        for step, bin_ in enumerate(bins)
    ]


def test_a_log_that_leaves_nothing_open_has_no_warning():
    assert replayed(zigzag()).figures()["warnings"] == []


def test_a_sequence_that_is_only_the_order_of_the_rows_is_a_guess():
    result = replayed(zigzag(sequence=None))
    assert warnings_of(result)["sequence"]["saving_percent_low"] == 0 < result.saving_percent


@pytest.mark.parametrize("topic", ["aisle_spacing", "bin_codes"])
def test_a_doubt_about_the_floor_has_the_saving_that_the_other_floor_gives(topic):
    doubt = Doubt(topic, "Is it <b>?", "--flag")
    other = OtherFloor(doubt, Answer("wide", "8"), floor(spacing_m=8))
    result = replayed(log_of(zigzag(), doubts=[doubt], other_floors=[other]))
    on_other = replayed(log_of(zigzag(), plan=other.plan)).figures()["saving_percent"]
    warning = warnings_of(result)[topic]
    assert warning["saving_percent_low"] < warning["saving_percent_high"] == on_other
    assert "Is it &lt;b&gt;?" in render_report(result, ())


def test_orders_on_no_list_may_have_shared_a_cart():
    alone = [line(n, "D9", ordered="02 08:00") for n in (3, 4)]
    listed = [line(n, "A9", "L", ordered="02 08:00") for n in (1, 2)]
    result = replayed(listed + alone)
    assert warnings_of(result)["unlisted_lines"]["saving_percent_low"] == 0 < result.saving_percent


def test_a_loss_is_explained_with_the_saving_if_orders_wait_as_long_as_the_sites_did():
    result = replayed([line(n, "A9", "L", ordered=f"02 {8 + n:02}:00") for n in (0, 1)])
    found = warnings_of(result)
    assert "no_saving" in found
    assert found["max_wait"]["saving_percent_low"] == result.saving_percent == -100


def test_an_implausible_floor_and_an_implausible_saving_are_questioned():
    lines = [line(n, "D9", f"L{n}", ordered="02 08:00") for n in range(4)]
    found = warnings_of(replayed(log_of(lines, plan=floor(90)), cart_orders=4, cart_units=4))
    assert "aisles are 90 m apart" in found["implausible_floor"]["text"]
    assert "implausible_saving" in found


def test_a_floor_on_which_the_pickers_must_have_run_is_questioned():
    lines = line(1, "A1", "L", "02 08:00"), line(1, "A9", "L", "02 08:02")
    found = warnings_of(replayed(log_of(lines, plan=floor(bay_m=60))))
    assert "would walk at 4.0 m/s" in found["implausible_floor"]["text"]


def test_a_sample_is_scaled_up_to_all_days_and_says_so(monkeypatch):
    lines = [
        line((day, n), f"A{day}" if n else "D9", f"L{day}", ordered=f"{day:02} 08:00", step=n)
        for day in range(1, 7)
        for n in range(2)
    ]
    whole = replayed(lines).figures()
    monkeypatch.setattr(days, "_SAMPLED_LINES", 4)
    result = replayed(lines)
    figures = result.figures()
    assert (figures["days"], figures["days_replayed"]) == (6, 4)
    assert figures["before_m"] == whole["before_m"]
    assert warnings_of(result)["sample"]["flag"] == "--all-days"
    assert (
        figures["saving_percent_low"] <= whole["saving_percent"] <= figures["saving_percent_high"]
    )
