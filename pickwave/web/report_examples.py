"""The replay report's examples: a few carts as they were, and their orders batched again."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pickwave.connectors.files.order_log import LoggedLine
from pickwave.planner.state.snapshot import SkuSpec, load_of
from pickwave.simulation.replaying.result import Replay
from pickwave.simulation.tally import PickedTour
from pickwave.solvers.batching.model.loads import limits_of
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.search import search
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.web.drawing import DrawnPoint, FloorDrawing

# The examples come from the start, the middle and the end of the log.
_EXAMPLES = 3
# More carts give batching more to gain, but their routes can no longer be told apart in a picture.
_CARTS_PER_EXAMPLE = 4
# The search is stopped by iterations, so that the report is repeatable. Four carts need few.
_SEARCH_ITERATIONS = 20_000


class DrawnTour(NamedTuple):
    """One cart's tour, ready to be drawn."""

    path: list[DrawnPoint]
    stops: list[DrawnPoint]
    metres: float


class Example(NamedTuple):
    """The same orders, on the carts that they were on before and on those of pickwave."""

    orders: int
    before: list[DrawnTour]
    after: list[DrawnTour]


def example_carts(replay: Replay, plan: FloorDrawing) -> list[Example]:
    """Return a few examples from across the log, each of which has consecutive carts."""
    builder = _ExampleBuilder(replay, plan)
    tours = builder.tours_with_whole_orders()
    groups = [
        tours[start : start + _CARTS_PER_EXAMPLE]
        for start in range(0, len(tours), _CARTS_PER_EXAMPLE)
    ]
    if not groups:
        return []
    # Cut the groups into equal parts, and take the middle group of each part.
    middles = {(2 * part + 1) * len(groups) // (2 * _EXAMPLES) for part in range(_EXAMPLES)}
    return [builder.example(groups[index]) for index in sorted(middles)]


class _ExampleBuilder:
    """Holds what all the examples of one replay need to know about its orders."""

    def __init__(self, replay: Replay, plan: FloorDrawing) -> None:
        self._replay = replay
        self._plan = plan
        self._limits = limits_of(replay.scenario.cart).load
        self._lines_of: dict[str, list[LoggedLine]] = defaultdict(list)
        for day in replay.setup.replayed_days:
            for line in day.lines():
                self._lines_of[line.order_id].append(line)
        sizes = {sku.sku: SkuSpec(sku.weight_kg, sku.volume_l) for sku in replay.scenario.skus}
        self._load_of = {
            order_id: load_of(((line.sku, line.quantity) for line in lines), sizes)
            for order_id, lines in self._lines_of.items()
        }

    def tours_with_whole_orders(self) -> list[PickedTour]:
        """Return the tours of "before" whose orders are on no other tour, and each fit a cart.

        If lists keep to zones, they are those of the zone that has most.
        """
        tours = self._replay.before
        tour_count = Counter(order_id for tour in tours for order_id in tour.order_ids)

        def is_whole(order_id: str) -> bool:
            return tour_count[order_id] == 1 and self._load_of[order_id].fits(self._limits)

        by_zone: dict[str | None, list[PickedTour]] = defaultdict(list)
        for tour in tours:
            if all(map(is_whole, tour.order_ids)):
                by_zone[self._replay.setup.zone_of.get(tour.bins[0])].append(tour)
        return max(by_zone.values(), key=len, default=[])

    def example(self, tours: Sequence[PickedTour]) -> Example:
        """Batch the orders of these tours again, and draw both versions."""
        bins_of_order = {
            order_id: {str(line.bin) for line in self._lines_of[order_id]}
            for tour in tours
            for order_id in tour.order_ids
        }
        before = [self._draw(tour.bins) for tour in tours]
        after = [self._draw(bins) for bins in self._batch_again(bins_of_order)]
        return Example(len(bins_of_order), before, after)

    def _batch_again(self, bins_of_order: dict[str, set[str]]) -> list[list[str]]:
        """Put the orders on carts, and return each cart's bins in walking order."""
        tally = self._replay.tally
        bin_sets = list(bins_of_order.values())
        stops = (tally.stop_of[bin_] for bins in bin_sets for bin_ in sorted(bins))
        matrix = StopMatrix(tally.floor, stops)
        rows = [sorted({matrix.row_of[tally.stop_of[bin_]] for bin_ in bins}) for bins in bin_sets]
        loads = np.array([self._load_of[order_id] for order_id in bins_of_order])
        problem = Problem(
            matrix.distances, matrix.reverse(), rows, loads, np.array([self._limits]), matrix.grid
        )
        return [
            tally.shortest(sorted({bin_ for order in batch.orders for bin_ in bin_sets[order]}))
            for batch in search(problem, Budget.of(iterations=_SEARCH_ITERATIONS))
        ]

    def _draw(self, bins: Sequence[str]) -> DrawnTour:
        floor = self._replay.tally.floor
        stops = [self._replay.tally.stop_of[bin_] for bin_ in bins]
        points = [point for point in map(floor.position, stops) if point]
        return DrawnTour(
            self._plan.project_path(floor.path(stops)),
            self._plan.project_path(points),
            floor.length(stops),
        )
