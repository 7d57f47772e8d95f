"""The report of a replay: one HTML page that needs no other file."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from pickwave.connectors.files.order_log import OrderLog
from pickwave.simulation.replaying.result import Replay, percent_range
from pickwave.simulation.tally import PickedTour
from pickwave.web.checking import check
from pickwave.web.drawing import DrawnPoint, FloorDrawing
from pickwave.web.render import render
from pickwave.web.report_examples import example_carts

# The table lists this many moves, the best first.
_MOVES_SHOWN = 25

# A heat map of walking samples at most this many tours. More are slower to draw, and look alike.
_MAX_TOURS_SAMPLED = 400
# It has this many square cells along the floor's longer side. More make a larger file.
_CELLS_ACROSS = 110
# Its cells are never smaller than this, so that on a small floor a path is not a hairline.
_MIN_CELL_M = 1.0
# A path is sampled twice for each cell's width, so that it seldom skips a cell that it crosses.
_SAMPLES_PER_CELL = 2
# The first sample is the cell's width divided by this. An odd fraction makes it unlikely that
# samples fall exactly on the borders between cells.
_FIRST_SAMPLE_DIVISOR = 7
# The number of colours that report.html has for a heat map.
_SHADES = 6
# The darkest shade stands for this quantile, so that a few busy cells do not make the rest pale.
_TOP_QUANTILE = 0.98
# An exponent below 1 gives more of the shades to the quiet cells, which are the majority.
_SHADE_EXPONENT = 0.7

HeatMap = list[list[DrawnPoint]]
"""The points of each shade, from the palest to the darkest."""


def render_report(replay: Replay, logs: Sequence[OrderLog]) -> str:
    """Return the HTML report of a replay of these order logs. One from a WMS has no logs."""
    checked = check(replay.scenario.layout, replay.scenario.bins)
    plan = checked.plan
    min_x, min_y, max_x, max_y = plan.bounds
    cell_m = max(max(max_x - min_x, max_y - min_y) / _CELLS_ACROSS, _MIN_CELL_M)
    traffic = [_traffic(replay, plan, tours, cell_m) for tours in (replay.before, replay.after)]
    moves = [(group, move) for group in replay.proposal.groups for move in group.moves]
    wms = replay.logged.wms
    return render(
        "report.html",
        replay=replay,
        figures=replay.figures(),
        saving_range=percent_range(*replay.saving_range()),
        logs=logs,
        files=[wms.title] if wms else [Path(log.name).name for log in logs],
        plan=plan,
        at=checked.at,
        # A floor that is only a matrix of distances has nothing to draw the carts on.
        examples=example_carts(replay, plan) if checked.at else [],
        traffic=_heat_maps(traffic),
        picks=_heat_maps(_picks_before_and_after(replay, checked.at)),
        cell_m=cell_m,
        moves=moves[:_MOVES_SHOWN],
        move_count=len(moves),
    )


def _picks_before_and_after(
    replay: Replay, point_of: Mapping[str, DrawnPoint]
) -> list[Counter[DrawnPoint]]:
    """Count the picks at each point: as the SKUs are stored now, and after the proposed moves."""
    moved_to = {
        (move.sku, move.from_bin): move.to_bin
        for group in replay.proposal.groups
        for move in group.moves
    }
    before: Counter[DrawnPoint] = Counter()
    after: Counter[DrawnPoint] = Counter()
    for line in replay.logged.lines:
        if line.bin is not None and line.bin in point_of:
            before[point_of[line.bin]] += 1
            after[point_of[moved_to.get((line.sku, line.bin), line.bin)]] += 1
    return [before, after]


def _traffic(
    replay: Replay, plan: FloorDrawing, tours: list[PickedTour], cell_m: float
) -> dict[DrawnPoint, float]:
    """Estimate how much the tours walk in each cell, from a sample of them.

    The values are proportional to the metres walked. Each cell is named by its centre.
    """
    sample = tours[:: 1 + len(tours) // _MAX_TOURS_SAMPLED]
    visits: Counter[DrawnPoint] = Counter()
    for tour in sample:
        stops = [replay.tally.stop_of[bin_] for bin_ in tour.bins]
        visits.update(_cells_along(plan.project_path(replay.tally.floor.path(stops)), cell_m))
    return {cell: count * len(tours) / len(sample) for cell, count in visits.items()}


def _cells_along(path: list[DrawnPoint], cell_m: float) -> list[DrawnPoint]:
    """Take points at even distances along a path, and return the centre of each one's cell."""
    if len(path) < 2:
        return []
    xs, ys = np.array(path).T
    walked_m = np.append(0, np.hypot(np.diff(xs), np.diff(ys)).cumsum())
    samples_m = np.arange(cell_m / _FIRST_SAMPLE_DIVISOR, walked_m[-1], cell_m / _SAMPLES_PER_CELL)
    cells_x = np.round(np.interp(samples_m, walked_m, xs) / cell_m) * cell_m
    cells_y = np.round(np.interp(samples_m, walked_m, ys) / cell_m) * cell_m
    return list(zip(cells_x.round(2).tolist(), cells_y.round(2).tolist(), strict=True))


def _heat_maps(counts: Sequence[Mapping[DrawnPoint, float]]) -> list[HeatMap]:
    """Sort the points of each count into shades. All share one scale, so they can be compared."""
    values = [value for count in counts for value in count.values()]
    top = float(np.quantile(values, _TOP_QUANTILE)) if values else 1.0
    heat_maps = []
    for count in counts:
        heat_map: HeatMap = [[] for _ in range(_SHADES)]
        for point, value in count.items():
            shade = int(_SHADES * (value / top) ** _SHADE_EXPONENT)
            heat_map[min(shade, _SHADES - 1)].append(point)
        heat_maps.append(heat_map)
    return heat_maps
