"""Put the lines of one cart in walking order.

There are three steps: group the lines into visits, route the visits, and order the bins that are
picked in each visit.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from pickwave.domain.values import natural_key
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.routing.route import route

Line = TypeVar("Line")


class Visit(NamedTuple):
    """One halt at a stop, for the lines of one precedence class.

    A lower class is picked first, so a stop that has both heavy and fragile goods may be
    visited twice.
    """

    precedence: int
    stop: Stop


def group_by_visit(lines: Iterable[tuple[Visit, Line]]) -> dict[Visit, list[Line]]:
    """Return the lines of each visit, with the visits sorted by precedence and else as given."""
    lines_at: dict[Visit, list[Line]] = defaultdict(list)
    for visit, line in lines:
        lines_at[visit].append(line)
    visits = sorted(lines_at, key=lambda visit: visit.precedence)
    return {visit: lines_at[visit] for visit in visits}


def route_visits(
    matrix: StopMatrix, visits: Sequence[Visit], budget: Budget, seed: int = 0
) -> list[Visit]:
    """Return the visits in the shortest order found that keeps to their precedence.

    The walk runs from the matrix's start to its end, and the matrix must cover every stop.
    """
    rows = [matrix.row_of[visit.stop] for visit in visits]
    classes = [visit.precedence for visit in visits]
    order = route(matrix.distances, rows, matrix.grid, classes=classes, budget=budget, seed=seed)
    return [visits[index] for index in order]


def in_bin_order(lines: list[Line], bin_of: Callable[[Line], str]) -> list[Line]:
    """Return the lines of one visit sorted by the names of their bins, with B2 before B10."""
    if len(lines) == 1:
        return lines
    return sorted(lines, key=lambda line: natural_key(bin_of(line)))
