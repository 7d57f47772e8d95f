"""Put a range on each guess of a replay, and question a floor or a saving that is implausible."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean, median, median_low, stdev

from scipy.special import stdtrit

from pickwave.connectors.files.doubts import Doubt
from pickwave.domain.floor import AisleLayout
from pickwave.simulation.own_lists import as_tour
from pickwave.simulation.replaying.days import SHIFT
from pickwave.simulation.replaying.readings import Metres
from pickwave.simulation.replaying.result import Caveat, Replay, saving_percent
from pickwave.simulation.replaying.setup import SECONDS_PER_LINE, Setup, count, orders_on
from pickwave.solvers.floor.build import build_floor

# The metres before are given as a range too if a reading changes them by more than this share.
_METRES_SHARE = 0.05
# A sample's range holds the saving of all days 19 times in 20.
_CONFIDENCE_QUANTILE = 0.975
# Savings above these are rare, so a misread file is the likelier cause. A site's own lists are
# seldom as poor as first-come carts.
_MOST_SAVING_ON_OWN_LISTS_PERCENT = 50
_MOST_SAVING_PERCENT = 60
# A cart and two racks need more room than the first, and even forklifts need less than the second.
_AISLE_SPACING_M = 1.2, 12
_LONGEST_AISLE_M = 300
# Nobody keeps up this speed with a cart, even if picking took no time.
_FASTEST_M_S = 2.5
# Lists that are shorter than this may have been confirmed afterwards, at a desk.
_SHORTEST_TIMED_LIST_S = 120
# This many lists are enough to tell their usual speed.
_TIMED_LISTS = 200
# A list with more lines than this would take one picker hours.
_MOST_LINES_ON_A_LIST = 300
# With more shifts' work than this in a day, orders pile up in the simulation.
_MOST_SHIFTS = 3


def with_range(doubt: Doubt, replay: Replay, assumed: Metres, others: Sequence[Metres]) -> Caveat:
    """Return a doubt with the saving that its other answers give.

    `assumed` and `others` are from the trial days. The headline changes in the same proportion.
    """
    if not others or not all(assumed):
        return Caveat(doubt.topic, doubt.text, doubt.flag or None)
    befores_m, savings = [], []
    for before_m, after_m in assumed, *others:
        befores_m.append(replay.before_m * before_m / assumed[0])
        savings.append(saving_percent(befores_m[-1], replay.after_m * after_m / assumed[1]))
    text = doubt.text
    if max(befores_m) - min(befores_m) > _METRES_SHARE * replay.before_m:
        text += f" Before would be {min(befores_m):,.0f} to {max(befores_m):,.0f} m."
    low, high = round(min(savings), 1), round(max(savings), 1)
    return Caveat(doubt.topic, text, doubt.flag or None, low, high)


def about_sample(replay: Replay, days: Sequence[Metres]) -> Iterator[Caveat]:
    """If only some days were replayed, yield the range in which the saving of all is likely to be.

    That is the confidence interval of a ratio estimator (Cochran, Sampling Techniques, chapter 6).
    """
    setup = replay.setup
    mean_before_m = fmean(before_m for before_m, _ in days)
    if not setup.is_sampled or not mean_before_m:
        return
    ratio = fmean(after_m for _, after_m in days) / mean_before_m
    spread_m = stdev(after_m - ratio * before_m for before_m, after_m in days)
    error = spread_m / mean_before_m * math.sqrt(1 / len(days) - 1 / len(setup.days))
    margin = 100 * error * float(stdtrit(len(days) - 1, _CONFIDENCE_QUANTILE))
    text = (
        f"Only {len(days)} whole days of the {len(setup.days):,} were replayed, from quiet to "
        "busy ones, and the figures are scaled up to all days."
    )
    saving = replay.saving_percent
    yield Caveat("sample", text, "--all-days", round(saving - margin, 1), round(saving + margin, 1))


def about_slotting(replay: Replay) -> Iterator[Caveat]:
    """If moves are proposed, yield the saving at each end of the range that they promise."""
    percents = replay.proposal.saving_low_percent, replay.proposal.saving_high_percent
    saved_m = [
        percent / 100 * replay.planned_m - replay.slotting.cost_m
        for percent in percents
        if percent is not None
    ]
    if saved_m:
        low, high = (saving_percent(replay.before_m, replay.planned_m - each) for each in saved_m)
        text = (
            f"Slotting's share is a forecast, of {saved_m[0]:,.0f} to {saved_m[1]:,.0f} m. With no "
            f"moves, the saving is {saving_percent(replay.before_m, replay.planned_m):.0f}%."
        )
        yield Caveat("slotting", text, None, round(low, 1), round(high, 1))


def about_setup(setup: Setup) -> Iterator[Caveat]:
    """Yield what looks wrong before anything has been played."""
    plan = setup.logged.plan
    if plan.is_made_up:
        yield Caveat("made_up_floor", f"This is not your floor. {plan.note}")
    else:
        yield from _about_floor(setup)
    if setup.has_own_lists and not setup.logged.wms:
        yield from _about_lists(setup)
    busiest = max(day.line_count for day in setup.days)
    if busiest * SECONDS_PER_LINE > _MOST_SHIFTS * SHIFT.total_seconds() * setup.pickers:
        text = (
            f"{count(setup.pickers, 'picker')} cannot pick {busiest:,} lines in a day. Orders "
            "pile up, which gives batching more to choose from than it would have."
        )
        yield Caveat("too_few_pickers", text, "--pickers")


def about_saving(replay: Replay) -> Iterator[Caveat]:
    """Yield a question if the saving is too large to believe, or is none."""
    most = _MOST_SAVING_ON_OWN_LISTS_PERCENT if replay.has_own_lists else _MOST_SAVING_PERCENT
    if replay.saving_percent > most:
        lists = "that each list was one picker's walk, in that sequence"
        carts = "that your carts are really filled in order of arrival"
        text = (
            f"A saving of over {most}% is unusual. Check the number of days, the floor, and "
            f"{lists if replay.has_own_lists else carts}."
        )
        yield Caveat("implausible_saving", text)
    elif round(replay.saving_percent, 1) < 0:
        wait = replay.setup.choices.max_wait_minutes
        text = (
            f"pickwave walks further. It lets an order wait only {wait:g} minutes for others to "
            "share its cart. If yours wait longer, or your carts are larger, say so."
        )
        yield Caveat("no_saving", text, "--max-wait")


def _about_lists(setup: Setup) -> Iterator[Caveat]:
    lists = setup.own_lists()
    chosen = setup.choices.cart_orders
    usual, most = orders_on(lists, share=0.5), orders_on(lists, share=1)
    if chosen and not usual <= chosen <= most:
        text = (
            f"This is not like for like: pickwave's cart takes {count(chosen, 'order')}, while "
            f"your median list had {usual} and your largest {most}. That is part of the difference."
        )
        yield Caveat("unlike_carts", text, "--cart-orders")
    if (lines := median_low(map(len, lists))) > _MOST_LINES_ON_A_LIST:
        text = (
            f"Your median list has {lines:,} lines. If that is a wave that several pickers shared, "
            "before is not how it was walked. Name the column of pickers, or leave the lists out."
        )
        yield Caveat("implausible_lists", text, "--column")


def _about_floor(setup: Setup) -> Iterator[Caveat]:
    layout = setup.logged.plan.layout
    faults = list(_odd_sizes(layout)) if isinstance(layout, AisleLayout) else []
    if (speed := _usual_speed_m_s(setup)) > _FASTEST_M_S:
        faults.append(f"by the file's times, your pickers would walk at {speed:.1f} m/s")
    if faults:
        text = (
            f"Is this floor right? It is unlikely that {', and that '.join(faults)}. Check the "
            "unit of the coordinates, and how the bin codes were read."
        )
        yield Caveat("implausible_floor", text, "--floor")


def _odd_sizes(layout: AisleLayout) -> Iterator[str]:
    if layout.aisles == 1:
        yield "it has only one aisle"
    else:
        gaps_m = layout.aisle_spacing_m
        spacing_m = median(gaps_m) if isinstance(gaps_m, list) else gaps_m
        if not _AISLE_SPACING_M[0] <= spacing_m <= _AISLE_SPACING_M[1]:
            yield f"aisles are {spacing_m:.3g} m apart"
    blocks_m = layout.block_length_m
    length_m = max(blocks_m) if isinstance(blocks_m, list) else blocks_m
    if length_m > _LONGEST_AISLE_M:
        yield f"aisles are {length_m:,.0f} m long"


def _usual_speed_m_s(setup: Setup) -> float:
    """Return how fast the median list was walked from its first pick to its last, or 0."""
    lists = setup.own_lists() if setup.arrivals in ("picked", "ordered") else []
    plan = setup.logged.plan
    floor = build_floor(plan.layout)
    speeds = []
    for picks in lists[:: 1 + len(lists) // _TIMED_LISTS]:
        times = [line.picked_at for line in picks if line.picked_at]
        seconds = (max(times) - min(times)).total_seconds() if times else 0
        if seconds >= _SHORTEST_TIMED_LIST_S:
            first, *rest = (floor.locate(plan.bins[code]) for code in as_tour(picks).bins)
            speeds.append(floor.length(rest, first, rest[-1]) / seconds if rest else 0.0)
    return median(speeds) if speeds else 0.0
