"""Find order parts that can join a route for less walking than they would cost on a later cart."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.waves.wave import Wave
from pickwave.solvers.compiled import Matrix
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import END, START, StopMatrix

# Only about this many parts are priced, from the most urgent batches, to bound a cycle's time.
_MOST_CANDIDATES = 500
# A part joins only if its detour is under this fraction of its share of a usual walk. The
# fraction is below 1 because waiting would often bring the part a better cart than usual.
_MOST_DETOUR_FRACTION = 0.6


class RemainingRoute:
    """The rest of a cart's route, into which more stops can be inserted.

    It runs from `start`, or from the floor's start if that is None, to the floor's end. The
    matrix must cover its stops and any that are inserted.
    """

    def __init__(self, matrix: StopMatrix, start: Stop | None, stops: Iterable[Stop]) -> None:
        self._matrix = matrix
        first = START if start is None else matrix.row_of[start]
        self._rows = [first, *(matrix.row_of[stop] for stop in stops), END]

    @property
    def stops(self) -> list[Stop]:
        """The stops between the start and the end, in walking order."""
        return [self._matrix.stops[row] for row in self._rows[1:-1]]

    def with_stops(self, stops: Iterable[Stop]) -> tuple["RemainingRoute", float]:
        """Return the route with each stop inserted where it adds least, and the metres added."""
        longer = RemainingRoute(self._matrix, None, ())
        longer._rows = self._rows.copy()
        detour_m = 0.0
        for stop in stops:
            row = self._matrix.row_of[stop]
            if row not in longer._rows[1:]:
                by_leg = longer._detours([row])[:, 0]
                longer._rows.insert(int(by_leg.argmin()) + 1, row)
                detour_m += float(by_leg.min())
        return longer, detour_m

    def best_insertion(
        self, wave: Wave, usual_m_per_stop: float, may_join: Callable[[OrderPart, float], bool]
    ) -> OrderPart | None:
        """Return the wave's part that saves most by joining this route, or None if none saves.

        `may_join` is given a part and its detour in metres, and can rule the part out.
        """
        parts = _candidates(wave)
        if not parts:
            return None
        # A part's detour is estimated as the sum of the least detour for each of its stops.
        rows = [self._matrix.row_of[stop] for part in parts for stop in part.stops]
        stop_counts = np.array([len(part.stops) for part in parts])
        offsets = stop_counts.cumsum() - stop_counts
        detours_m = np.add.reduceat(self._detours(rows).min(axis=0), offsets)

        # If it stays, a part costs what a stop costs in its batch, but no more than is usual.
        batches = [wave.batch_of[part] for part in parts]
        batch_m_per_stop = [batch.metres / len(batch.stops) for batch in batches]
        m_per_stop = np.minimum(batch_m_per_stop, usual_m_per_stop or np.inf)
        savings_m = _MOST_DETOUR_FRACTION * m_per_stop * stop_counts - detours_m

        for index in map(int, np.argsort(-savings_m, kind="stable")):
            if savings_m[index] <= 0:
                break
            if may_join(parts[index], float(detours_m[index])):
                return parts[index]
        return None

    def _detours(self, rows: Sequence[int]) -> Matrix:
        """Return the metres that each stop (a column) would add to each leg (a row)."""
        distances = self._matrix.distances
        leg_starts = self._rows[:-1]
        leg_ends = self._rows[1:]
        to_stop = distances[np.ix_(leg_starts, rows)]
        from_stop = self._matrix.reverse()[np.ix_(leg_ends, rows)]
        added: Matrix = to_stop + from_stop - distances[leg_starts, leg_ends][:, None]
        return added


def _candidates(wave: Wave) -> list[OrderPart]:
    """Return the parts of the wave's most urgent batches."""
    parts: list[OrderPart] = []
    for batch in sorted(wave.batches, key=lambda batch: batch.urgency):
        if len(parts) >= _MOST_CANDIDATES:
            break
        parts += batch.parts
    return parts
