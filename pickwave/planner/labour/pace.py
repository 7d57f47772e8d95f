"""How long picking takes on this site, learned from the times of its confirmations."""

import numpy as np
from scipy.optimize import nnls

from pickwave.planner.options import PlannerOptions
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import LiveList
from pickwave.solvers.floor.base import Unreachable

_KEPT_PER_STOP = 0.9995  # a memory of about 2,000 stops
# The settings count as much as a few stops at each of these metres, stops and lines.
_PRIOR = np.array([[20.0, 1, 1], [2, 1, 1], [2, 1, 3]] * 2)
_PLAUSIBLE = 5  # a step this many times off the forecast was a break, or a batch of late reports


class Pace:
    """Least squares for: seconds = metres / speed + stops * stop time + lines * line time."""

    def __init__(self, options: PlannerOptions) -> None:
        self.rates = [
            1 / options.walking_speed_m_s,
            options.seconds_per_stop,
            options.seconds_per_line,
        ]
        """Seconds for a metre, a stop and a line."""
        self._prior = _PRIOR.T @ np.column_stack((_PRIOR, _PRIOR @ self.rates))
        self._sums = np.zeros((3, 4))

    def duration_s(self, metres: float, stops: int, lines: int) -> float:
        per_metre, per_stop, per_line = self.rates
        return metres * per_metre + stops * per_stop + lines * per_line

    def learn(self, finished: LiveList, site: Site) -> None:
        stops, states = finished.pick_list.stops, finished.state.lines
        try:
            places = [site.stop_of(stop.bin) for stop in stops]
        except Unreachable:
            return
        assert site.floor is not None
        times = [[states[line.line_id].confirmed_at for line in stop.lines] for stop in stops]
        done = [max(filter(None, some)) if all(some) else None for some in times]
        steps = []
        for i, metres in enumerate(site.floor.legs(places) if len(places) > 1 else (), 1):
            if (before := done[i - 1]) and (after := done[i]):
                seconds, lines = (after - before).total_seconds(), len(stops[i].lines)
                if 1 / _PLAUSIBLE < seconds / (self.duration_s(metres, 1, lines) + 1) < _PLAUSIBLE:
                    steps.append((metres, 1, lines, seconds))
        if steps:
            seen = np.array(steps)
            self._sums = self._sums * _KEPT_PER_STOP ** len(steps) + seen[:, :3].T @ seen
            sums = self._sums + self._prior
            root = np.linalg.cholesky(sums[:, :3])
            self.rates = nnls(root.T, np.linalg.solve(root, sums[:, 3]))[0].tolist()
