"""What a log shows of its lists, days, zones, pickers and arrivals. Nothing is played here."""

import pytest

from pickwave.simulation.replaying import days
from tests.simulation.replaying.logs import line, setup_of


def bins_by_day(lines):
    return [[[pick.bin for pick in picks] for picks in day.groups] for day in setup_of(lines).days]


def arrival_minutes(lines):
    setup = setup_of(lines)
    parts = days.parts_of(setup.days[-1], setup.arrivals, setup.zone_of)
    return setup.arrivals, [part.arrives.total_seconds() / 60 for part in parts]


def test_a_night_shift_is_one_day_and_its_numbers_may_come_again_the_next_night():
    lines = [
        line(1, "A1", "L1", "02 23:58"),
        line(1, "A2", "L1", "03 00:02"),
        line(2, "B1", "L2", "03 05:00"),
        line(3, "C1", "L2", "03 22:00"),
        line(4, "D1", "L1", "03 23:00"),
    ]
    assert bins_by_day(lines) == [[["A1", "A2"], ["B1"]], [["D1"], ["C1"]]]


def test_a_site_that_never_rests_keeps_a_list_across_midnight_whole():
    lines = [line(hour, "B1", f"L{hour}", f"03 {hour:02}:30") for hour in range(1, 24, 3)]
    lines += line(0, "A1", "L", "02 23:58"), line(0, "A2", "L", "03 00:02")
    first, second = bins_by_day(lines)
    assert (first, len(second)) == ([["A1", "A2"]], 8)


@pytest.mark.parametrize(
    ("order", "steps", "lists"), [(2, (1, 2), 1), (2, (1, 1), 2), (1, (None, None), 1)]
)
def test_with_dates_alone_the_sequence_or_a_shared_order_joins_two_dates(order, steps, lists):
    lines = line(1, "A1", "L", "02", step=steps[0]), line(order, "A2", "L", "03", step=steps[1])
    assert len(setup_of(lines).own_lists()) == lists


def test_picks_after_midnight_that_carry_their_lists_date_come_last_on_that_list():
    lines = line(1, "A2", "L", "02 00:02"), line(1, "A1", "L", "02 23:58")
    assert bins_by_day(lines) == [[["A1", "A2"]]]


def by_zone(**zones):
    """Return orders that are each picked on one list in aisles A and B, and one in C and D."""
    return [
        line(order, bin_, f"{order // 2}{bin_ < 'C'}", zone=zones.get(bin_[0]))
        for order in range(4)
        for bin_ in ("A1", "B1", "C1", "D1")
    ]


@pytest.mark.parametrize("zones", [{}, {"A": "1", "B": "2", "C": "3"}])
def test_zones_are_what_the_lists_keep_to_whether_or_not_the_log_names_them(zones):
    zone_of = setup_of(by_zone(**zones)).zone_of
    assert zone_of["A1"] == zone_of["B1"] != zone_of["C1"] == zone_of["D1"]


def test_named_zones_that_lists_cross_and_aisles_that_are_apart_by_chance_are_no_zones():
    crossing = [line(1, "A1", "L", zone="1"), line(1, "D1", "L", zone="2")]
    assert setup_of(crossing).zone_of == {}
    assert setup_of([line(1, "A1", "L1"), line(2, "D1", "L2")]).zone_of == {}


def test_the_pickers_are_those_whom_the_log_names_or_as_many_as_walked_at_once():
    assert setup_of(line(n, "A1", picker=f"P{n % 5}") for n in range(9)).pickers == 5
    times = "02 08:00", "02 08:20"
    assert setup_of(line(n, "A1", f"L{n}", at) for n in range(3) for at in times).pickers == 3


def test_orders_of_a_log_of_picks_were_known_when_their_list_began():
    picks = (1, "08:00"), (2, "08:10"), (1, "08:20"), (2, "08:30")
    lines = [line(order, "A1", "L1", f"02 {at}") for order, at in picks]
    lines.append(line(3, "A1", "L2", "02 09:00"))
    assert arrival_minutes(lines) == ("picked", [0, 0, 60])


def test_orders_that_came_overnight_are_waiting_when_work_begins():
    times = ("02 19:00", "03 08:00"), ("03 02:00", "03 08:05"), ("03 09:00", "03 09:40")
    lines = [line(n, "A1", f"L{n}", picked, ordered) for n, (ordered, picked) in enumerate(times)]
    assert arrival_minutes(lines) == ("ordered", [0, 0, 60])


def test_a_long_log_is_sampled_in_whole_days_from_quiet_to_busy_unless_all_are_asked_for(
    monkeypatch,
):
    monkeypatch.setattr(days, "_SAMPLED_LINES", 50)
    lines = [line((day, n), "A1", ordered=f"{day:02}") for day in range(1, 21) for n in range(day)]
    setup = setup_of(lines)
    assert [day.line_count for day in setup.replayed_days] == [3, 7, 11, 15, 19]
    assert "A sample of 5 whole days" in setup.summary()[0]
    assert len(setup_of(lines, all_days=True).replayed_days) == 20


def test_a_long_log_without_dates_is_not_taken_for_one_day(monkeypatch):
    monkeypatch.setattr(days, "UNDATED_DAY_LINES", 10)
    assert [day.line_count for day in setup_of(line(n, "A1") for n in range(25)).days] == [
        10,
        10,
        5,
    ]
