"""Measure how fast demand moves from some SKUs to others, and apply that change to past orders.

Each day, a share of the demand is taken to pass to SKUs that nobody can name in advance. That
share is the *drift*.
"""

import math
from collections.abc import Sequence

import numpy as np

from pickwave.solvers.compiled import Floats
from pickwave.solvers.slotting.model.demand import Sources, Wave, lines_in, with_lines

# The drift is measured on this many of the latest days. Older ones say little about today's.
_MAX_DAYS = 60
# With fewer days, the effect of the time between two days cannot be told from the days' own.
_MIN_DAYS = 5
# A SKU counts with at most this many times the mean SKU's lines, so that one promotion is not
# taken for a change in all the demand.
_MAX_TIMES_THE_MEAN = 20
# The days are put in this many random orders, to see how much drift chance alone would show.
_SHUFFLES = 100
# A drift must exceed this many of its standard errors, so that steady demand seldom shows any.
_STD_ERRORS = 2
# This renews half of the demand in 14 days. More is measured only after a sudden change, which
# is unlikely to recur every week.
_MAX_DRIFT = 0.05


def measure_drift(
    days: Sequence[Sequence[Wave]], skus: Sequence[Sources], random: np.random.Generator
) -> float:
    """Return the drift: how fast the likeness of two days' demand falls with the time between.

    `days` are working days, the latest first. `skus` has the items of every SKU in stock.
    """
    days = days[:_MAX_DAYS]
    if len(days) < _MIN_DAYS:
        return 0.0
    likeness = _likeness(days, skus)
    mean_likeness = likeness[~np.eye(len(days), dtype=bool)].mean()
    if mean_likeness <= 0:
        return 0.0
    ages = np.arange(len(days), dtype=float)
    lags = _without_day_effects(abs(ages[:, None] - ages))
    likeness = _without_day_effects(likeness)

    def drift_in(pairs: Floats) -> float:
        return float(-(pairs * lags).sum() / (lags**2).sum() / mean_likeness)

    drift = drift_in(likeness)
    orders = (random.permutation(len(days)) for _ in range(_SHUFFLES))
    std_error = float(np.std([drift_in(likeness[order][:, order]) for order in orders]))
    if drift <= _STD_ERRORS * std_error:
        return 0.0
    # The less certain the drift is, the more it is shrunk (James and Stein's estimator).
    return min(drift - std_error**2 / drift, _MAX_DRIFT)


def changed_share(drift: float, wait_days: float, horizon_days: float) -> float:
    """Return the mean share of demand that has changed, over a horizon that begins after a wait."""
    if not drift:
        return 0.0
    kept_in_horizon = -math.expm1(-drift * horizon_days) / (drift * horizon_days)
    return 1 - math.exp(-drift * wait_days) * kept_in_horizon


def with_changed_demand(
    waves: Sequence[Wave], share: float, skus: Sequence[Sources], random: np.random.Generator
) -> list[Wave]:
    """Return the waves with about this share of their lines given to SKUs drawn evenly."""
    if not share:
        return list(waves)
    lines = lines_in(waves)
    chosen = np.flatnonzero(random.random(len(lines)) < share)
    drawn = random.choice(len(skus), len(chosen), replace=len(chosen) > len(skus))
    for line, sku in zip(chosen.tolist(), drawn.tolist(), strict=True):
        lines[line] = skus[sku]
    return with_lines(waves, lines)


def _likeness(days: Sequence[Sequence[Wave]], skus: Sequence[Sources]) -> Floats:
    """Return the covariance of each two days' shares of lines by SKU.

    Giving a share of one day's lines to SKUs drawn evenly lowers it by that same share.
    """
    sku_of = {item: sku for sku, items in enumerate(skus) for item in items}
    counts = np.array(
        [np.bincount([sku_of[line[0]] for line in lines_in(day)], None, len(skus)) for day in days]
    )
    times_the_mean = np.minimum(counts / counts.mean(axis=1, keepdims=True), _MAX_TIMES_THE_MEAN)
    return np.asarray(np.cov(times_the_mean, bias=True), float)


def _without_day_effects(pairs: Floats) -> Floats:
    """Take from each pair of days what either day adds to all its pairs, as a quiet day does.

    This is Székely and Rizzo's U-centring. A day's pair with itself is left out, as 0.
    """
    count = len(pairs)
    is_pair = ~np.eye(count, dtype=bool)
    effects = np.where(is_pair, pairs, 0).sum(axis=1) / (count - 2)
    centred = pairs - effects[:, None] - effects + effects.sum() / (count - 1)
    return np.where(is_pair, centred, 0.0)
