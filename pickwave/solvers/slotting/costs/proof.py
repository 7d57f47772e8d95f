"""Prove a layout on the held-out days, and work out what it can be promised to save."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pickwave.solvers.compiled import Floats, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.costs.tours import new_tours
from pickwave.solvers.slotting.model.demand import TourBuilder, Wave
from pickwave.solvers.slotting.model.drift import changed_share, with_changed_demand
from pickwave.solvers.slotting.model.history import Split
from pickwave.solvers.slotting.model.problem import Problem

# The range leaves out this share of chance results at each end. With less, the range from two or
# three held-out days would be too wide to say anything.
_TAIL = 0.1
# Changed demand is drawn at random, so the held-out days are copied up to about this many lines.
_ENOUGH_LINES = 16_000
# Each copy is batched and routed in full, so there are at most this many.
_MAX_COPIES = 4


class Promise(NamedTuple):
    """What a layout saves, as shares of today's walking."""

    measured: float
    """The saving on the held-out days."""
    expected: float
    """The mean saving over the horizon, as demand drifts."""
    margin: float
    """How far the real saving may lie from the expected one, on either side."""

    @property
    def low(self) -> float:
        return self.expected - self.margin

    @property
    def high(self) -> float:
        return min(self.expected + self.margin, 1.0)


class Proof:
    """Compares layouts with today's on the held-out days: as they were, and as they may become."""

    def __init__(
        self,
        builder: TourBuilder,
        problem: Problem,
        days: Split,
        horizon_days: float,
        control: SearchControl,
    ) -> None:
        self._builder = builder
        self._problem = problem
        self._days = days
        self._horizon_days = horizon_days
        self._waves = [wave for day in days.held_out for wave in day.waves]
        self._future = self._future_waves(control.random())
        self._today_m, self._future_today_m = self._walking_m(problem.rules.home, control)
        mean_day_m = float(self._today_m.sum()) / len(days.held_out)
        self.walking_m_per_day = mean_day_m * self._usual_volume(control.random())

    def promise(self, bin_of: Indices, control: SearchControl) -> Promise:
        """Measure a layout. No more is expected of it than it saved on the held-out days."""
        walked_m, future_m = self._walking_m(bin_of, control)
        expected = measured = _saved_share(self._today_m, walked_m)
        if self._future:
            expected = min(_saved_share(self._future_today_m, future_m), measured)
        # Demand may drift not at all, or twice as fast as it did.
        margin = math.hypot(self._chance_margin(walked_m, measured), measured - expected)
        return Promise(measured, expected, margin)

    def margin_m_per_day(self, promise: Promise) -> float:
        """Return a promise's margin in metres, which also allows for busier and quieter days."""
        lines = np.array([day.line_count for day in self._days.all])
        volume_margin = self._margin_of_mean(lines / lines.mean(), len(lines))
        return self.walking_m_per_day * math.hypot(promise.margin, promise.expected * volume_margin)

    def _future_waves(self, random: np.random.Generator) -> list[Wave]:
        """Return copies of the held-out waves with the horizon's demand; none if nothing drifts."""
        held_out = self._days.held_out
        share = changed_share(self._days.drift, len(held_out) / 2, self._horizon_days)
        if not share:
            return []
        lines = sum(day.line_count for day in held_out)
        copies = int(np.clip(_ENOUGH_LINES // lines, 1, _MAX_COPIES))
        return with_changed_demand(self._waves * copies, share, self._builder.skus, random)

    def _walking_m(self, bin_of: Indices, control: SearchControl) -> tuple[Floats, Floats]:
        """Return the walking of each held-out wave, and of each future one."""
        stops = self._problem.rules.stop_of[bin_of]
        metres = np.array(self._builder.walking_m(self._waves + self._future, stops, control))
        return metres[: len(self._waves)], metres[len(self._waves) :]

    def _usual_volume(self, random: np.random.Generator) -> float:
        """Return a usual day's walking, as a multiple of a held-out day's.

        The latest days may be a weekend or a rush. Both sides are batched as the log is.
        """
        if not self._today_m.any():
            return 1.0
        problem = self._problem
        stops = problem.rules.stop_of[problem.rules.home]
        waves = self._future or self._waves
        day_count = len(self._days.held_out) * len(waves) / len(self._waves)
        rounds = self._builder.rounds(waves, random)
        _, held_out_m = new_tours(problem.matrix, rounds, np.ones(len(rounds)), stops)
        _, log_m = new_tours(problem.matrix, problem.rounds, problem.weights, stops)
        held_out_share = self._days.held_out_share
        training_volume = (log_m / self._horizon_days) / (held_out_m / day_count or 1)
        return held_out_share + (1 - held_out_share) * training_volume

    def _chance_margin(self, walked_m: Floats, saved_share: float) -> float:
        """Return how far the saved share may be off, because it differs from day to day."""
        held_out = self._days.held_out
        residuals_m = self._today_m * (1 - saved_share) - walked_m
        # A single day can only be judged by how its waves differ.
        if len(held_out) > 1:
            ends = np.cumsum([len(day.waves) for day in held_out])
            residuals_m = np.array([day.sum() for day in np.split(residuals_m, ends[:-1])])
        if len(residuals_m) < 2 or not self._today_m.any():
            return abs(saved_share)
        mean_m = self._today_m.sum() / len(residuals_m)
        return self._margin_of_mean(residuals_m / mean_m, len(held_out))

    def _margin_of_mean(self, sample: Floats, day_count: int) -> float:
        """Return how far the horizon's mean may lie from that of a sample from so many days."""
        variance = sample.var(ddof=1) / len(sample) * (1 + day_count / max(self._horizon_days, 1))
        return float(stdtrit(len(sample) - 1, 1 - _TAIL)) * math.sqrt(variance)


def _saved_share(before_m: Floats, after_m: Floats) -> float:
    return float(1 - after_m.sum() / before_m.sum()) if before_m.any() else 0.0
