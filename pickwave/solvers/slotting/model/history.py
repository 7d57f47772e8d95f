"""Turn a history or a forecast into a log to learn from, and days to validate the moves on."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.compiled import Floats
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.model.demand import Sources, TourBuilder, Wave
from pickwave.solvers.slotting.model.records import Forecast, History, SlottingOptions

# This share of the days is hidden from the search. More would measure the saving more exactly,
# and leave less to learn from.
_HELD_OUT_SHARE = 0.15
# Multiples of the golden ratio choose those days, because they fall in step with no week.
_GOLDEN_RATIO = 0.6180339887
# Older days are ignored once the log has this many lines, which bounds time and memory.
_MAX_LINES = 1_500_000
# The held-out days are batched and routed in full up to three times, so they have a lower limit.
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
_LINES_TO_TRUST = 20


class Day(NamedTuple):
    """One working day's orders, and how much the day counts."""

    waves: list[Wave]
    weight: float

    def lines(self) -> Iterator[Sources]:
        """Yield every line of every order."""
        for wave in self.waves:
            for lines in wave.lines:
                yield from lines

    @property
    def line_count(self) -> int:
        return sum(len(lines) for wave in self.waves for lines in wave.lines)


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


def hold_out(days: Sequence[Day]) -> tuple[list[Day], list[Day]]:
    """Split the days into those to learn from and those to hold out.

    The latest day is held out, and about every seventh before it.
    """
    training, held_out = [], []
    held_out_lines = 0
    for age, day in enumerate(days):
        if held_out_lines < _MAX_HELD_OUT_LINES and age * _GOLDEN_RATIO % 1 < _HELD_OUT_SHARE:
            held_out.append(day)
            held_out_lines += day.line_count
        else:
            training.append(day)
    return training, held_out


def picking_log(
    builder: TourBuilder, days: Sequence[Day], horizon_days: float, control: SearchControl
) -> tuple[list[list[int]], Floats]:
    """Batch the days into rounds, and return them with how often each is expected in the horizon.

    That a rare SKU was in one order and not another is mostly chance, and a search would fit its
    bin to that order's tour. So each copy of the log shuffles such lines among the day's orders.
    """
    counts = Counter(line for day in days for line in day.lines())
    copies = int(np.clip(_ENOUGH_LINES // max(counts.total(), 1), 1, _MAX_COPIES))
    scale = horizon_days / sum(day.weight for day in days) / copies
    stops = builder.site.stop_of[builder.site.home]
    random = control.random()
    rounds: list[list[int]] = []
    weights: list[float] = []
    for copy in range(copies):
        for done, day in enumerate(days):
            waves = _shuffle_rare_lines(day, counts, random) if copies > 1 else day.waves
            for wave in waves:
                control.report((copy + done / len(days)) / copies)
                rounds += builder.rounds(wave, stops)
            weights += [day.weight * scale] * (len(rounds) - len(weights))
    # The order is random, so that an item's first few rounds are a fair sample.
    order = random.permutation(len(rounds))
    return [rounds[r] for r in order], np.array(weights)[order]


def _shuffle_rare_lines(
    day: Day, counts: Counter[Sources], random: np.random.Generator
) -> list[Wave]:
    """Return the day's waves with some lines exchanged, mostly those of rare SKUs."""
    flat = list(day.lines())
    seen = np.array([counts[line] for line in flat])
    chosen = np.flatnonzero(random.random(len(flat)) * (seen + _LINES_TO_TRUST) > seen)
    source = np.arange(len(flat))
    source[chosen] = random.permutation(chosen)
    shuffled = (flat[i] for i in source.tolist())
    return [
        wave._replace(lines=[[next(shuffled) for _ in lines] for lines in wave.lines])
        for wave in day.waves
    ]
