"""Orders that can join a walk for less than they would cost on a cart of their own wave."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.waves.wave import Wave
from pickwave.solvers.compiled import Matrix
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import END, START, StopMatrix

_MOST_CANDIDATES = 500
# Of an order's share of a usual walk. Waiting would often bring it a better cart than usual.
_WORTH = 0.6


class RemainingRoute:
    """What is left of a walk, with room for more stops. The matrix must cover all of them."""

    def __init__(self, matrix: StopMatrix, start: Stop | None, stops: Iterable[Stop]) -> None:
        self._matrix = matrix
        first = START if start is None else matrix.row_of[start]
        self._rows = [first, *(matrix.row_of[stop] for stop in stops), END]

    @property
    def stops(self) -> list[Stop]:
        return [self._matrix.stops[row] for row in self._rows[1:-1]]

    def with_stops(self, stops: Iterable[Stop]) -> tuple["RemainingRoute", float]:
        """Each put in where it costs least, and the detour in all."""
        longer, detour_m = RemainingRoute(self._matrix, None, ()), 0.0
        longer._rows = self._rows.copy()
        for row in (self._matrix.row_of[stop] for stop in stops):
            if row not in longer._rows[1:]:
                added = longer._detours([row])[:, 0]
                longer._rows.insert(int(added.argmin()) + 1, row)
                detour_m += float(added.min())
        return longer, detour_m

    def best_insertion(
        self, wave: Wave, usual_m_per_stop: float, allowed: Callable[[OrderPart, float], bool]
    ) -> OrderPart | None:
        """The job that gains most by coming along, of those whose detour is `allowed`."""
        parts: list[OrderPart] = []
        for cart in sorted(wave.within_horizon(), key=lambda cart: cart.parts[0].urgency):
            if len(parts) < _MOST_CANDIDATES:
                parts += cart.parts
        if not parts:
            return None
        rows = [self._matrix.row_of[stop] for part in parts for stop in part.stops]
        sizes = np.array([len(part.stops) for part in parts])
        detours = np.add.reduceat(self._detours(rows).min(axis=0), sizes.cumsum() - sizes)
        per_stop = [wave.cart_of[part].metres / len(wave.cart_of[part].stops) for part in parts]
        gains = _WORTH * np.minimum(per_stop, usual_m_per_stop or np.inf) * sizes - detours
        for i in map(int, np.argsort(-gains, kind="stable")):
            if gains[i] <= 0:
                break
            if allowed(parts[i], float(detours[i])):
                return parts[i]
        return None

    def _detours(self, rows: Sequence[int]) -> Matrix:
        """What each stop would add to each leg."""
        distances, here, there = self._matrix.distances, self._rows[:-1], self._rows[1:]
        out, back = distances[np.ix_(here, rows)], self._matrix.reverse()[np.ix_(there, rows)]
        added: Matrix = out + back - distances[here, there][:, None]
        return added
