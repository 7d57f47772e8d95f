"""The other plausible readings of what a log leaves open, each as a change to a replay."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta
from functools import partial
from statistics import median
from typing import Any, NamedTuple

from pickwave.connectors.files.doubts import Doubt
from pickwave.connectors.floors.aisles import FloorPlan
from pickwave.simulation.from_log import site_of
from pickwave.simulation.own_lists import Lines, as_tour
from pickwave.simulation.replaying.days import UNDATED_DAY_LINES, Arrivals, Day, parts_of
from pickwave.simulation.replaying.playing import PlayedDay
from pickwave.simulation.replaying.setup import Setup, count, orders_on
from pickwave.simulation.tally import Tally

# Other readings are tried on days of middling size that have this many lines together. More
# would make the ranges more exact, and every replay slower.
_TRIAL_LINES = 200
# These doubts only stretch or mirror aisles, so pickwave's carts stay good on the other floors.
_SAME_CARTS_TOPICS = {"aisle_spacing", "bay_length", "bay_numbering", "coordinate_unit"}
# The median list is this much smaller than the cart before the cart's size counts as a guess.
_SMALL_LIST_SHARE = 0.8
# Fewer lines than this share without a pick list change the saving too little to mention.
_UNLISTED_SHARE = 0.02

# What walking on the trial days a reading gives: the metres before, and the metres after.
Metres = tuple[float, float]
Measure = Callable[[Sequence[PlayedDay]], Metres]


class Guess(NamedTuple):
    """A doubt, with the ways to find out what its other answers would give."""

    doubt: Doubt
    changes: Sequence[dict[str, Any]] = ()
    """For each answer that needs the trial days played again, how `Conditions` change."""
    measures: Sequence[Measure] = ()
    """For each answer under which pickwave's carts can stay, how to measure them anew."""


def trial_days(days: Sequence[Day]) -> list[Day]:
    """Return the days on which other readings are tried: those nearest the median line's day."""
    by_size = sorted(days, key=lambda day: day.line_count)
    lines_to_middle = sum(day.line_count for day in days) / 2
    for middle in by_size:
        lines_to_middle -= middle.line_count
        if lines_to_middle <= 0:
            break
    chosen: list[Day] = []
    for day in sorted(days, key=lambda day: abs(day.line_count - middle.line_count)):
        if sum(each.line_count for each in chosen) < _TRIAL_LINES:
            chosen.append(day)
    return chosen


def guesses_of(setup: Setup, trial: Sequence[Day], tally: Tally) -> list[Guess]:
    """Return all that was guessed and may change the saving."""
    guesses = [*_about_files(setup, tally), *_about_arrivals(setup, trial), *_about_cart(setup)]
    if setup.has_own_lists and not setup.logged.wms:
        guesses += _about_lists(setup, trial, tally)
    return guesses


def as_played(days: Sequence[PlayedDay]) -> Metres:
    """Return the walking of these days, before and on the planner's carts."""
    return sum(day.before.metres for day in days), sum(day.batched.metres for day in days)


def _about_files(setup: Setup, tally: Tally) -> Iterator[Guess]:
    """Yield the doubts of the reading, each with the floors that its other answers give."""
    plans: dict[str, list[FloorPlan]] = defaultdict(list)
    for other in setup.logged.other_floors:
        plans[other.doubt.topic].append(other.plan)
    for doubt in setup.logged.doubts:
        others = plans[doubt.topic]
        if doubt.topic in _SAME_CARTS_TOPICS:
            yield Guess(doubt, measures=[partial(_on_floor, setup, tally, plan) for plan in others])
        else:
            yield Guess(doubt, changes=[{"plan": plan} for plan in others])


def _on_floor(setup: Setup, tally: Tally, plan: FloorPlan, days: Sequence[PlayedDay]) -> Metres:
    """Measure the same carts on another floor. Only the site's own lists keep their sequence."""
    before = [tour.bins for day in days for tour in day.before.tours]
    after = [tour.bins for day in days for tour in day.batched.tours]
    visited = {code: plan.bins[code] for bins in before + after for code in bins}
    other = Tally(site_of(setup.logged._replace(plan=plan._replace(bins=visited), lines=[])))
    _, after_m = as_played(days)
    # Routing anew also undoes the detours to orders that joined late, so it is done on both floors.
    after_m *= _ratio(sum(map(other.shortest_m, after)), sum(map(tally.shortest_m, after)))
    if setup.has_own_lists:
        return sum(map(other.metres, before)), after_m
    return sum(map(other.serpentine_m, before)), after_m


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else 1.0


def _about_arrivals(setup: Setup, trial: Sequence[Day]) -> Iterator[Guess]:
    change: dict[str, Any] = {"arrivals": "together"}
    all_at_once = "The other reading is that each day's orders were all known at its start."
    if setup.logged.wms and setup.arrivals != "together":
        return
    if setup.arrivals == "ordered":
        yield from _about_waiting(setup, trial)
        return
    if setup.arrivals == "picked":
        text = (
            "The file shows when orders were picked, and not when they came. Each is taken to "
            f"come when its picking began. {all_at_once}"
        )
    elif setup.arrivals == "logged":
        text = (
            "Orders are taken to come at the file's times, though these may be times of picking. "
            f"{all_at_once}"
        )
    else:
        change = {"arrivals": "spread", "max_wait_minutes": _wait_minutes(setup, trial, "spread")}
        text = (
            f"{_why_together(setup)} That gives batching the most to choose from. The other "
            "reading is that they come evenly over eight hours."
        )
    yield Guess(Doubt("arrivals", text), changes=[change])


def _about_waiting(setup: Setup, trial: Sequence[Day]) -> Iterator[Guess]:
    allowed = setup.choices.max_wait_minutes
    usual = _wait_minutes(setup, trial, setup.arrivals)
    if usual > allowed:
        text = (
            f"pickwave lets an order wait {allowed:g} minutes for others to share its cart. The "
            f"other reading is {usual:,.0f} minutes, over which the orders of your usual list came."
        )
        yield Guess(Doubt("max_wait", text, "--max-wait"), changes=[{"max_wait_minutes": usual}])


def _wait_minutes(setup: Setup, trial: Sequence[Day], arrivals: Arrivals) -> float:
    """Return the maximum wait, or how long the site's usual list waited to fill if that is more."""
    if not setup.has_own_lists:
        return setup.choices.max_wait_minutes
    times: dict[tuple[date, int], list[timedelta]] = defaultdict(list)
    for day in trial:
        for part in parts_of(day, arrivals, setup.zone_of):
            times[day.date, part.group].append(part.arrives)
    usual = median((max(each) - min(each)) // timedelta(minutes=1) for each in times.values())
    return max(setup.choices.max_wait_minutes, usual)


def _why_together(setup: Setup) -> str:
    if setup.has_dates:
        return "There are no times of day, so each day's orders are taken to come together."
    if len(setup.days) > 1:
        return (
            f"There are no dates, so every {UNDATED_DAY_LINES:,} lines are taken to be a day's "
            "orders that come together. If your days are smaller, the saving may be far smaller."
        )
    return (
        "There are no dates, so all orders are taken to come together, on one day. If they are of "
        "several days, the saving may be far smaller."
    )


def _about_cart(setup: Setup) -> Iterator[Guess]:
    if setup.choices.cart_orders or setup.logged.wms:
        return
    orders = setup.cart.max_orders
    if setup.has_own_lists:
        sizes = [orders_on(setup.own_lists(), share=0.5)]
        if sizes[0] >= _SMALL_LIST_SHARE * orders:
            return
        text = (
            f"A cart is taken to hold {orders} orders, like your fuller lists. The other reading "
            f"is {count(sizes[0], 'order')}, like your median list."
        )
    else:
        sizes = [orders // 2, orders * 2]
        text = (
            f"A cart is taken to hold {orders} orders, on both sides. The other readings are "
            f"{sizes[0]} and {sizes[1]}."
        )
    carts = [setup.cart.model_copy(update={"max_orders": size}) for size in sizes]
    yield Guess(Doubt("cart", text, "--cart-orders"), changes=[{"cart": cart} for cart in carts])


def _about_lists(setup: Setup, trial: Sequence[Day], tally: Tally) -> Iterator[Guess]:
    lists = setup.own_lists()
    if sum(map(_lacks_a_sequence, lists)) > len(lists) / 2:
        text = (
            "The file does not show in which sequence a list was picked, so before walks it row "
            "by row. The other reading is up one aisle and down the next."
        )
        yield Guess(Doubt("sequence", text), measures=[partial(_in_serpentine_order, tally)])
    unlisted = sum(len(picks) for picks in lists if not picks[0].list_id)
    if unlisted > _UNLISTED_SHARE * len(setup.logged.lines):
        text = (
            f"Lines on no pick list: {unlisted:,}. Before picks each of their orders by itself. "
            "The other reading is that they shared carts."
        )
        measure = partial(_with_unlisted_on_carts, trial, setup.cart.max_orders, tally)
        yield Guess(Doubt("unlisted_lines", text), measures=[measure])


def _lacks_a_sequence(picks: Lines) -> bool:
    """Return whether the log leaves the order of some of a list's bins open."""
    steps = {(line.sequence, line.picked_at) for line in picks}
    return len(steps) < len({(line.sequence, line.picked_at, line.bin) for line in picks})


def _in_serpentine_order(tally: Tally, days: Sequence[PlayedDay]) -> Metres:
    _, after_m = as_played(days)
    return sum(tally.serpentine_m(tour.bins) for day in days for tour in day.before.tours), after_m


def _with_unlisted_on_carts(
    trial: Sequence[Day], cart_orders: int, tally: Tally, days: Sequence[PlayedDay]
) -> Metres:
    before_m, after_m = as_played(days)
    for day in trial:
        alone = [as_tour(picks).bins for picks in day.groups if not picks[0].list_id]
        before_m -= sum(map(tally.metres, alone))
        for start in range(0, len(alone), cart_orders):
            cart = alone[start : start + cart_orders]
            before_m += tally.serpentine_m([code for bins in cart for code in bins])
    return before_m, after_m
