"""The picking log to learn from, and the days that are held out from it."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.compiled import Floats
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.model.demand import Sources, TourBuilder, Wave
from pickwave.solvers.slotting.model.records import Forecast, History, SkuOrder, SlottingOptions

_HELD_OUT_SHARE = 0.15
_GOLDEN = 0.6180339887  # its multiples fall in step with no week
_MOST_LINES, _MOST_HELD_OUT_LINES = 1_500_000, 100_000
_FORECAST_DAYS, _FORECAST_LINES = (10, 40), 300_000
# A short log is copied, with lines dealt out anew, until it has so many lines.
_ENOUGH_LINES, _MOST_COPIES = 250_000, 6
_LINES_TO_TRUST = 20  # a SKU with so many keeps half of them in their own orders


class Day(NamedTuple):
    waves: list[Wave]
    weight: float

    @property
    def lines(self) -> int:
        return sum(len(lines) for wave in self.waves for lines in wave.lines)


def past_days(picker: TourBuilder, history: History, options: SlottingOptions) -> list[Day]:
    """The days on which something was picked, latest first."""
    days: list[Day] = []
    lines = 0
    for when in sorted(history, reverse=True):
        if lines < _MOST_LINES + _MOST_HELD_OUT_LINES or len(days) < options.min_history_days:
            day = Day(
                picker.waves(history[when]), max(0.5 ** (len(days) / options.half_life_days), 1e-9)
            )
            days += [day] if day.waves else []
            lines += day.lines
    return days


def forecast_days(picker: TourBuilder, forecast: Forecast, effort: SearchControl) -> list[Day]:
    """Days drawn at random, with each order as often as it is expected."""
    per_day, random = np.array(forecast.per_day, float), effort.random()
    if len(per_day) != len(forecast.orders) or not ((per_day >= 0) & (per_day <= 1e6)).all():
        raise PickwaveError("A forecast needs, for each order, from 0 to a million times a day")
    lines = per_day @ [len(order.lines) for order in forecast.orders]
    days = []
    for _ in range(int(np.clip(_FORECAST_LINES / (lines or 1), *_FORECAST_DAYS))):
        drawn = random.permutation(np.repeat(np.arange(len(per_day)), random.poisson(per_day)))
        orders: list[SkuOrder] = [forecast.orders[i] for i in drawn]
        days.append(Day(picker.waves(orders), 1.0))
    return days


def hold_out(days: Sequence[Day]) -> tuple[list[Day], list[Day]]:
    """The days to learn from, and the others: the latest, and about every seventh before it."""
    learnt: list[Day] = []
    held: list[Day] = []
    for age, day in enumerate(days):
        has_room = sum(one.lines for one in held) < _MOST_HELD_OUT_LINES
        (held if has_room and age * _GOLDEN % 1 < _HELD_OUT_SHARE else learnt).append(day)
    return learnt, held


def picking_log(
    picker: TourBuilder, days: Sequence[Day], horizon_days: float, effort: SearchControl
) -> tuple[list[list[int]], Floats]:
    """Rounds, and how often each is expected within the horizon.

    That a rare SKU was in one order and not another is mostly chance, and a search would fit
    its bin to that order's tour. So each copy of the log deals such lines among the day's orders.
    """
    counts = Counter(line for day in days for w in day.waves for lines in w.lines for line in lines)
    copies = int(np.clip(_ENOUGH_LINES // max(counts.total(), 1), 1, _MOST_COPIES))
    scale = horizon_days / sum(day.weight for day in days) / copies
    stops, random = picker.site.stop_of[picker.site.home], effort.random()
    rounds: list[list[int]] = []
    weights: list[float] = []
    for copy in range(copies):
        for done, day in enumerate(days):
            for wave in _dealt(day, counts, random) if copies > 1 else day.waves:
                effort.report((copy + done / len(days)) / copies)
                rounds += picker.rounds(wave, stops)
            weights += [day.weight * scale] * (len(rounds) - len(weights))
    # In no order, so that an item's first few rounds are a fair sample.
    order = random.permutation(len(rounds))
    return [rounds[r] for r in order], np.array(weights)[order]


def _dealt(day: Day, counts: Counter[Sources], random: np.random.Generator) -> list[Wave]:
    flat = [line for wave in day.waves for lines in wave.lines for line in lines]
    seen = np.array([counts[line] for line in flat])
    loose = np.flatnonzero(random.random(len(flat)) * (seen + _LINES_TO_TRUST) > seen)
    source = np.arange(len(flat))
    source[loose] = random.permutation(loose)
    dealt = (flat[i] for i in source.tolist())
    return [
        wave._replace(lines=[[next(dealt) for _ in lines] for lines in wave.lines])
        for wave in day.waves
    ]
