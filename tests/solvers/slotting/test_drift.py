"""The drift of demand, measured on days whose true drift is known."""

import numpy as np
import pytest

from pickwave.solvers.slotting.model.demand import Wave, lines_in
from pickwave.solvers.slotting.model.drift import changed_share, measure_drift, with_changed_demand

SKUS = [(item,) for item in range(2000)]


def day_of(skus):
    return [Wave(["1"], [[SKUS[sku] for sku in skus]], None)]


def month(random, drift=0.0, lines=lambda day: 1500):
    """Draw 25 days with 400 best sellers, each of which is replaced with the chance `drift`."""
    selling = random.choice(len(SKUS), 400)
    days = []
    for day in range(25):
        selling = np.where(random.random(400) < drift, random.choice(len(SKUS), 400), selling)
        days.append(random.choice(selling, lines(day)).tolist())
    return days


def drift_of(days):
    return measure_drift([day_of(day) for day in days], SKUS, np.random.default_rng(0))


@pytest.mark.parametrize("drift", [0.01, 0.03])
def test_the_rate_at_which_best_sellers_are_replaced_is_found(drift):
    assert drift_of(month(np.random.default_rng(1), drift)) == pytest.approx(drift, rel=0.25)


@pytest.mark.parametrize("lines", [lambda day: 100 + 100 * day, lambda day: 1500 if day % 7 else 9])
def test_growth_and_quiet_days_are_not_drift(lines):
    assert drift_of(month(np.random.default_rng(1), lines=lines)) < 0.001


def test_one_promotion_is_not_a_change_in_all_the_demand():
    days = month(np.random.default_rng(1))
    for day in days[:6]:
        day += [0] * 700
    assert drift_of(days) < 0.005


def test_a_few_days_show_no_drift():
    assert drift_of(month(np.random.default_rng(1), 0.3)[:4]) == 0


def test_the_changed_share_is_the_mean_over_the_horizon():
    by_day = [1 - np.exp(-0.01 * (3 + day + 0.5)) for day in range(30)]
    assert changed_share(0.01, 3, 30) == pytest.approx(np.mean(by_day), rel=1e-3)


def test_changing_demand_replaces_that_share_of_the_lines():
    lines = lines_in(with_changed_demand(day_of([0] * 2000), 0.2, SKUS, np.random.default_rng(1)))
    assert (len(lines), lines.count((0,))) == (2000, pytest.approx(1600, abs=60))
