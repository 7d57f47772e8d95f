"""Learn how long picking takes on a site, from the times of the pickers' reports."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from pickwave.domain import outgoing
from pickwave.planner.options import PlannerOptions
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import LiveList
from pickwave.solvers.floor.base import Unreachable

# Each new stop scales the weight of all earlier ones by this, for a memory of about 2,000 stops.
_DECAY_PER_STOP = 0.9995
# The settings weigh as much as having seen these steps, given as metres, stops and lines. They
# differ enough to determine all three rates, and are few enough for real steps to outweigh them.
_PRIOR_STEPS = np.array([[20.0, 1, 1], [2, 1, 1], [2, 1, 3]] * 2)
# A step that took this many times more or less than its forecast is left out. It was a break, or
# its reports were sent late and together.
_OUTLIER_FACTOR = 5


class _Step(NamedTuple):
    """The walk to one stop and the picking there, and how long they took."""

    metres: float
    stops: int
    lines: int
    seconds: float


class Rates(NamedTuple):
    """The seconds that picking takes."""

    per_metre: float
    per_stop: float
    per_line: float
    per_tour: float
    """For setting a cart up and unloading it."""

    def picking_s(self, metres: float, stops: int, lines: int) -> float:
        """Return how long it takes to walk so far, and to pick so many lines at so many stops."""
        return metres * self.per_metre + stops * self.per_stop + lines * self.per_line

    def tour_s(self, metres: float, stops: int, lines: int) -> float:
        """Return the same for a whole tour, with its set-up."""
        return self.per_tour + self.picking_s(metres, stops, lines)


class Pace:
    """Learns how long picking takes, as a time for each metre, each stop and each line.

    These three rates start from the settings, and are fitted to finished lists by non-negative
    least squares.
    """

    def __init__(self, options: PlannerOptions) -> None:
        self.rates = Rates(
            1 / options.walking_speed_m_s,
            options.seconds_per_stop,
            options.seconds_per_line,
            options.seconds_per_tour,
        )
        # Both are normal equations: X'X in three columns and X'y in the fourth, where X has a row
        # of metres, stops and lines for each step, and y has its seconds.
        prior_s = _PRIOR_STEPS @ self.rates[:3]
        self._prior = _PRIOR_STEPS.T @ np.column_stack((_PRIOR_STEPS, prior_s))
        self._observed = np.zeros((3, 4))

    def learn(self, finished: LiveList, site: Site) -> None:
        """Fit the rates again, with the steps of a finished list added."""
        steps = [step for step in _timed_steps(finished, site) if self._is_plausible(step)]
        if not steps:
            return
        rows = np.array(steps)
        self._observed = self._observed * _DECAY_PER_STOP ** len(steps) + rows[:, :3].T @ rows
        equations = self._observed + self._prior
        # The solver wants X and y. The Cholesky factor gives a small pair with the same solution.
        factor = np.linalg.cholesky(equations[:, :3])
        rates, _ = nnls(factor.T, np.linalg.solve(factor, equations[:, 3]))
        self.rates = Rates._make([*rates.tolist(), self.rates.per_tour])

    def _is_plausible(self, step: _Step) -> bool:
        # The extra second avoids a division by zero.
        forecast_s = self.rates.picking_s(step.metres, step.stops, step.lines) + 1
        return 1 / _OUTLIER_FACTOR < step.seconds / forecast_s < _OUTLIER_FACTOR


def _timed_steps(finished: LiveList, site: Site) -> list[_Step]:
    """Return a step for each two successive stops at which every line was reported."""
    stops = finished.pick_list.stops
    if len(stops) <= 1:
        return []
    try:
        route = [site.stop_of(stop.bin) for stop in stops]
    except Unreachable:
        return []
    assert site.floor is not None
    done_at = [_done_at(finished, stop) for stop in stops]
    steps = []
    for index, metres in enumerate(site.floor.legs(route), 1):
        began_at, ended_at = done_at[index - 1], done_at[index]
        if began_at and ended_at:
            seconds = (ended_at - began_at).total_seconds()
            steps.append(_Step(metres, 1, len(stops[index].lines), seconds))
    return steps


def _done_at(finished: LiveList, stop: outgoing.Stop) -> datetime | None:
    """Return the time of the last report at a stop, or None if one of its lines has no report."""
    times = []
    for line in stop.lines:
        confirmed_at = finished.state.lines[line.line_id].confirmed_at
        if confirmed_at is None:
            return None
        times.append(confirmed_at)
    return max(times)
