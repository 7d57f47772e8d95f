"""Planned batches, and how they are built: in order of arrival, or from a search's answer."""

from collections.abc import Iterable
from dataclasses import dataclass

from pickwave.planner.allocation.parts import OrderPart, most_urgent_first
from pickwave.planner.state.urgency import Urgency
from pickwave.planner.waves.baseline import serpentine
from pickwave.solvers.batching.model.loads import Limits, Load
from pickwave.solvers.batching.model.packing import Loading, loading_of
from pickwave.solvers.batching.model.problem import Batch, Problem, first_come
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import END, START, StopMatrix

# Shares of a tote that add up to a whole one must not count as more.
_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True, eq=False)
class PlannedBatch:
    """A planned batch is a set of order parts that are to share one cart, with their route.

    It is only a plan. Until it is released as a pick list, a search may replace it at any time.
    """

    parts: list[OrderPart]
    """The parts, the most urgent first."""
    urgency: Urgency
    """The urgency of the most urgent part, or more if the search wants the cart to go sooner."""
    stops: list[Stop]
    """The stops, in walking order."""
    metres: float
    is_searched: bool
    """Whether a search made the batch. If not, it was filled in order of arrival for now."""
    room: Load
    """What is left of the cart's limits, apart from its totes."""
    is_full: bool
    """Whether the cart lacks room for one more part of its average size."""
    lines: int
    wait_until_s: float
    """When the first of its parts has waited as long as it may."""
    due_s: float
    """The earliest cut-off among its parts."""


class BatchBuilder:
    """Builds planned batches for one type of cart.

    It keeps the distance matrix as it is now, so that a search in another thread can outlast
    changes to the matrix.
    """

    def __init__(self, matrix: StopMatrix, limits: Limits) -> None:
        self._limits = limits
        self._floor = matrix.floor
        self._grid = matrix.grid
        self._distances = matrix.distances
        self._reverse = matrix.reverse()
        self._row_of = matrix.row_of
        self._stops = matrix.stops

    def build(
        self, parts: Iterable[OrderPart], route: Iterable[Stop], *, is_searched: bool
    ) -> PlannedBatch:
        """Return a batch of these parts. It follows `route`, less the stops that no part needs."""
        parts = most_urgent_first(parts)
        needed = {stop for part in parts for stop in part.stops}
        stops = [stop for stop in route if stop in needed]
        rows = [START, *(self._row_of[stop] for stop in stops), END]
        load = Load._make(map(sum, zip(*(part.cargo.load for part in parts), strict=True)))
        room = self._limits.load.less(load)
        is_full = any(left * len(parts) < used for left, used in zip(room, load, strict=True))
        return PlannedBatch(
            parts=parts,
            urgency=parts[0].urgency,
            stops=stops,
            metres=float(self._distances[rows[:-1], rows[1:]].sum()),
            is_searched=is_searched,
            room=room,
            is_full=is_full or self._are_totes_full(parts),
            lines=sum(len(part.picks) for part in parts),
            wait_until_s=min(part.wait_until_s for part in parts),
            due_s=min(part.urgency.due_s for part in parts),
        )

    def first_come(self, parts: list[OrderPart], *, is_searched: bool) -> list[PlannedBatch]:
        """Fill one cart after another with the parts in turn, and route each serpentine."""
        if not parts:
            return []
        batches = []
        for indices in first_come(*self._loading_of(parts)):
            on_cart = [parts[index] for index in indices]
            route = serpentine(self._floor, (stop for part in on_cart for stop in part.stops))
            batches.append(self.build(on_cart, route, is_searched=is_searched))
        return batches

    def problem_of(self, parts: list[OrderPart]) -> Problem:
        """Return the parts as the solver's problem. It knows a part by its index in `parts`."""
        loads, limits, packing = self._loading_of(parts)
        stops = [[self._row_of[stop] for stop in part.stops] for part in parts]
        return Problem(
            self._distances, self._reverse, stops, loads, limits, self._grid, packing=packing
        )

    def as_solved(self, batches: list[PlannedBatch], parts: list[OrderPart]) -> list[Batch]:
        """Return planned batches as the solver's, for the problem of `parts`."""
        index_of = {part: index for index, part in enumerate(parts)}
        return [
            Batch(
                [index_of[part] for part in batch.parts],
                [self._row_of[stop] for stop in batch.stops],
            )
            for batch in batches
        ]

    def from_solved(self, batch: Batch, parts: list[OrderPart]) -> PlannedBatch:
        """Return one of the solver's batches for the problem of `parts` as a planned batch."""
        on_cart = (parts[index] for index in batch.orders)
        return self.build(on_cart, (self._stops[row] for row in batch.stops), is_searched=True)

    def _loading_of(self, parts: list[OrderPart]) -> Loading:
        return loading_of(
            [part.cargo.load for part in parts],
            [self._limits],
            lambda index, limits: parts[index].cargo.own_totes(limits),
        )

    def _are_totes_full(self, parts: list[OrderPart]) -> bool:
        """Return whether the totes lack room for one more part of the average size."""
        limits = self._limits
        if limits.is_plain:  # the limit on orders says it all
            return False
        filled = sum(
            part.cargo.own_totes(limits) or 1 / _singles_like(part.cargo.load, limits)
            for part in parts
        )
        return filled + filled / len(parts) > limits.totes + _ROUNDING


def _singles_like(load: Load, limits: Limits) -> int:
    """Return how many singles of this size share one tote."""
    sizes = (limits.tote_weight, load.weight), (limits.tote_volume, load.volume)
    return min([limits.singles_per_tote, *(most // each for most, each in sizes if each)])
