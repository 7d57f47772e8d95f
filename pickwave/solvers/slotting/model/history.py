"""Turn a history or a forecast into a log to learn from, and days to prove the moves on."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.compiled import Floats
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.model.demand import Sources, TourBuilder, Wave, lines_in, with_lines
from pickwave.solvers.slotting.model.drift import changed_share, measure_drift, with_changed_demand
from pickwave.solvers.slotting.model.records import Forecast, History, SlottingOptions

# This share of the days is hidden from the search. More would measure the saving more exactly,
# and leave less to learn from.
_HELD_OUT_SHARE = 0.15
# Two days are the fewest that show how the saving varies.
_MIN_HELD_OUT_DAYS = 2
# A week has every weekday. More would only keep recent demand from the search for longer.
_MAX_HELD_OUT_DAYS = 7
# Older days are ignored once the log has this many lines, which bounds time and memory.
_MAX_LINES = 1_500_000
# The held-out days are batched and routed in full several times, so they have a lower limit.
_MAX_HELD_OUT_LINES = 100_000
# The weight of a very old day stays above zero, since weights are divided by their sum.
_MIN_DAY_WEIGHT = 1e-9

# A forecast is drawn as enough days to give about this many lines. More lines mean less noise.
_FORECAST_LINES = 300_000
# With this many days, one or two are held out and enough remain to learn from.
_MIN_FORECAST_DAYS = 10
# A small forecast stops at this many days, so that the run stays short.
_MAX_FORECAST_DAYS = 40
# A forecast that expects an order more often than this is refused as a mistake.
_MAX_TIMES_A_DAY = 1e6

# A short log is copied, with its lines shuffled anew, until it has about this many lines.
_ENOUGH_LINES = 250_000
# Each copy makes the search slower, and adds less than the one before.
_MAX_COPIES = 6
# A SKU with this many lines keeps half of them in their own orders; a rarer one keeps fewer.
_LINES_TO_TRUST = 5


class Day(NamedTuple):
    """One working day's orders, and how much the day counts."""

    waves: list[Wave]
    weight: float

    @property
    def line_count(self) -> int:
        return sum(len(lines) for wave in self.waves for lines in wave.lines)


class Split(NamedTuple):
    """The days to learn from, and the later ones to prove the moves on. The latest come first."""

    training: list[Day]
    held_out: list[Day]
    training_drift: float = 0.0
    """The drift of demand on the training days, which is all that the search may know."""
    drift: float = 0.0
    """The drift on all the days."""

    @property
    def all(self) -> list[Day]:
        return self.held_out + self.training

    @property
    def held_out_share(self) -> float:
        """The held-out days' share of all the days' weight."""
        return sum(day.weight for day in self.held_out) / sum(day.weight for day in self.all)


def past_days(builder: TourBuilder, history: History, options: SlottingOptions) -> list[Day]:
    """Return the days on which something was picked, latest first. Older days weigh less."""
    days: list[Day] = []
    lines = 0
    for when in sorted(history, reverse=True):
        if lines >= _MAX_LINES + _MAX_HELD_OUT_LINES and len(days) >= options.min_history_days:
            break
        weight = max(0.5 ** (len(days) / options.half_life_days), _MIN_DAY_WEIGHT)
        day = Day(builder.waves(history[when]), weight)
        if day.waves:
            days.append(day)
            lines += day.line_count
    return days


def forecast_days(builder: TourBuilder, forecast: Forecast, control: SearchControl) -> list[Day]:
    """Draw random days in which each order comes, on average, as often as it is expected."""
    per_day = np.array(forecast.per_day, float)
    is_in_range = (per_day >= 0) & (per_day <= _MAX_TIMES_A_DAY)
    if len(per_day) != len(forecast.orders) or not is_in_range.all():
        raise PickwaveError("A forecast needs, for each order, from 0 to a million times a day")
    lines_per_day = per_day @ [len(order.lines) for order in forecast.orders]
    count = np.clip(_FORECAST_LINES / (lines_per_day or 1), _MIN_FORECAST_DAYS, _MAX_FORECAST_DAYS)
    random = control.random()
    days = []
    for _ in range(int(count)):
        drawn = random.permutation(np.repeat(np.arange(len(per_day)), random.poisson(per_day)))
        days.append(Day(builder.waves([forecast.orders[i] for i in drawn]), 1.0))
    return days


def hold_out(days: Sequence[Day]) -> Split:
    """Hold out the latest of two or more days."""
    wanted = np.clip(round(_HELD_OUT_SHARE * len(days)), _MIN_HELD_OUT_DAYS, _MAX_HELD_OUT_DAYS)
    count = lines = 0
    while count < min(wanted, len(days) // 2) and lines < _MAX_HELD_OUT_LINES:
        lines += days[count].line_count
        count += 1
    return Split(training=list(days[count:]), held_out=list(days[:count]))


def with_drift(split: Split, builder: TourBuilder, control: SearchControl) -> Split:
    """Return the days of a history with the drift that their demand shows.

    An older day then counts only with the share of its demand that has not drifted away since.
    """

    def drift_on(days: list[Day]) -> float:
        return measure_drift([day.waves for day in days], builder.skus, control.random())

    training_drift = drift_on(split.training)
    days = [
        day._replace(weight=max(day.weight * math.exp(-training_drift * age), _MIN_DAY_WEIGHT))
        for age, day in enumerate(split.all)
    ]
    count = len(split.held_out)
    return Split(days[count:], days[:count], training_drift, drift_on(split.all))


def picking_log(
    builder: TourBuilder, split: Split, horizon_days: float, control: SearchControl
) -> tuple[list[list[int]], Floats]:
    """Batch the training days into rounds, and say how often each is expected in the horizon.

    That a rare SKU was in one order and not another is mostly chance, and a search would fit its
    bin to that order's tour. So each copy of the log shuffles such lines among the day's orders.
    Each also gives to other SKUs the share of lines that will have drifted away in the horizon.
    """
    days = split.training
    changed = changed_share(split.training_drift, len(split.held_out), horizon_days)
    counts = Counter(line for day in days for line in lines_in(day.waves))
    copies = int(np.clip(_ENOUGH_LINES // max(counts.total(), 1), 1, _MAX_COPIES))
    scale = horizon_days / sum(day.weight for day in days) / copies
    random = control.random()
    rounds: list[list[int]] = []
    weights: list[float] = []
    for copy in range(copies):
        for done, day in enumerate(days):
            waves = _shuffle_rare_lines(day, counts, random) if copies > 1 else day.waves
            control.report((copy + done / len(days)) / copies)
            waves = with_changed_demand(waves, changed, builder.skus, random)
            rounds += builder.rounds(waves, random)
            weights += [day.weight * scale] * (len(rounds) - len(weights))
    # The order is random, so that an item's first few rounds are a fair sample.
    order = random.permutation(len(rounds))
    return [rounds[r] for r in order], np.array(weights)[order]


def _shuffle_rare_lines(
    day: Day, counts: Counter[Sources], random: np.random.Generator
) -> list[Wave]:
    """Return the day's waves with some lines exchanged, mostly those of rare SKUs."""
    flat = lines_in(day.waves)
    seen = np.array([counts[line] for line in flat])
    chosen = np.flatnonzero(random.random(len(flat)) * (seen + _LINES_TO_TRUST) > seen)
    source = np.arange(len(flat))
    source[chosen] = random.permutation(chosen)
    return with_lines(day.waves, (flat[i] for i in source.tolist()))
