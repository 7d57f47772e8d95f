"""A replay as one HTML page that needs nothing else."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pickwave.connectors.files.order_log import LoggedLine, OrderLog
from pickwave.planner.state.snapshot import SkuSpec, load_of
from pickwave.simulation.replay import Replay
from pickwave.simulation.tally import Round
from pickwave.solvers.batching.model.loads import limits_of
from pickwave.solvers.batching.model.problem import Problem
from pickwave.solvers.batching.search import search
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.web.checking import check
from pickwave.web.plan import Flat, Plan
from pickwave.web.render import render

_EXAMPLES, _CARTS_IN_AN_EXAMPLE = 3, 4
_ROUNDS_IN_A_HEAT_MAP, _CELLS_ACROSS, _SHADES = 400, 110, 6
_MOVES_SHOWN = 25

Heat = list[list[Flat]]  # the places of each shade, from the palest


class Drawn(NamedTuple):
    path: list[Flat]
    stops: list[Flat]
    metres: float


class Example(NamedTuple):
    orders: int
    before: list[Drawn]
    after: list[Drawn]


def report(replay: Replay, logs: Sequence[OrderLog]) -> str:
    plan, at, _ = check(replay.scenario.layout, replay.scenario.bins)
    moves = [(group, move) for group in replay.proposal.groups for move in group.moves]
    moved = {(move.sku, move.from_bin): move.to_bin for _, move in moves}
    places = [(line.sku, str(line.bin)) for line in replay.logged.lines if line.bin in at]
    picks = Counter(at[bin_] for _, bin_ in places), Counter(at[moved.get(p, p[1])] for p in places)
    cell_m = max(
        max(plan.bounds[2] - plan.bounds[0], plan.bounds[3] - plan.bounds[1]) / _CELLS_ACROSS, 1.0
    )
    return render(
        "report.html",
        replay=replay,
        figures=replay.figures(),
        logs=logs,
        files=[Path(log.name).name for log in logs],
        plan=plan,
        at=at,
        examples=list(_examples(replay, plan)) if at else [],
        traffic=_shaded(
            [_traffic(replay, plan, side, cell_m) for side in (replay.before, replay.after)]
        ),
        picks=_shaded(picks),
        cell_m=cell_m,
        moves=moves[:_MOVES_SHOWN],
        move_count=len(moves),
    )


def _examples(replay: Replay, plan: Plan) -> Iterator[Example]:
    """Consecutive carts from across the log, and the same totes put on carts anew."""
    floor, stop_of, lines = replay.tally.floor, replay.tally.stop_of, defaultdict(list)
    for line in replay.logged.lines:
        lines[line.order_id].append(line)
    articles: dict[str, SkuSpec] = defaultdict(lambda: SkuSpec(Decimal(0), Decimal(0)))
    limits, parts = (
        limits_of(replay.scenario.cart),
        Counter(o for r in replay.before for o in r.order_ids),
    )
    loads = {
        name: load_of(((x.sku, x.quantity) for x in own), articles) for name, own in lines.items()
    }
    whole = [
        r
        for r in replay.before
        if all(parts[o] == 1 and loads[o].fits(limits) for o in r.order_ids)
    ]
    groups = [
        whole[i : i + _CARTS_IN_AN_EXAMPLE] for i in range(0, len(whole), _CARTS_IN_AN_EXAMPLE)
    ]

    stocked = {(level.sku, level.bin) for level in replay.scenario.stock}

    def picked_from(line: LoggedLine, walk: Round) -> str:
        """A simulated cart may have gone to another bin of the same SKU."""
        bins = (b for b in (line.bin, *walk.bins) if b in walk.bins and (line.sku, b) in stocked)
        return str(next(bins, line.bin))

    def drawn(bins: Sequence[str]) -> Drawn:
        stops = [stop_of[bin_] for bin_ in bins]
        points = filter(None, map(floor.position, stops))
        return Drawn(plan.trace(floor.path(stops)), plan.trace(list(points)), floor.length(stops))

    for number in sorted(
        {(2 * n + 1) * len(groups) // (2 * _EXAMPLES) for n in range(_EXAMPLES * bool(groups))}
    ):
        rounds = groups[number]
        orders = [
            (name, {picked_from(line, walk) for line in lines[name]})
            for walk in rounds
            for name in walk.order_ids
        ]
        matrix = StopMatrix(floor, (stop_of[bin_] for _, bins in orders for bin_ in sorted(bins)))
        rows = [sorted({matrix.row_of[stop_of[bin_]] for bin_ in bins}) for _, bins in orders]
        sizes = np.array([loads[name] for name, _ in orders])
        problem = Problem(
            matrix.distances, matrix.reverse(), rows, sizes, np.array([limits]), matrix.grid
        )
        carts = search(problem, Budget.of(iterations=20_000))
        after = [
            replay.tally.shortest(sorted({b for i in c.orders for b in orders[i][1]}))
            for c in carts
        ]
        yield Example(len(orders), [drawn(walk.bins) for walk in rounds], list(map(drawn, after)))


def _traffic(replay: Replay, plan: Plan, rounds: list[Round], cell_m: float) -> dict[Flat, float]:
    """The metres walked in each square, from a sample of the rounds."""
    sample, metres = rounds[:: 1 + len(rounds) // _ROUNDS_IN_A_HEAT_MAP], Counter[Flat]()
    for walk in sample:
        path = np.array(
            plan.trace(replay.tally.floor.path([replay.tally.stop_of[b] for b in walk.bins]))
        )
        if len(path) > 1:
            along = np.append(0, np.hypot(*np.diff(path, axis=0).T).cumsum())
            steps = np.arange(cell_m / 7, along[-1], cell_m / 2)
            x, y = (np.round(np.interp(steps, along, path[:, k]) / cell_m) * cell_m for k in (0, 1))
            metres.update(zip(x.round(2).tolist(), y.round(2).tolist(), strict=True))
    return {cell: count * len(rounds) / len(sample) for cell, count in metres.items()}


def _shaded(sides: Sequence[Mapping[Flat, float]]) -> list[Heat]:
    """On one scale, which the busiest fiftieth do not stretch."""
    values = [value for side in sides for value in side.values()]
    top = float(np.quantile(values, 0.98)) if values else 1.0
    heats: list[Heat] = [[[] for _ in range(_SHADES)] for _ in sides]
    for heat, side in zip(heats, sides, strict=True):
        for place, value in side.items():
            heat[min(int(_SHADES * (value / top) ** 0.7), _SHADES - 1)].append(place)
    return heats
