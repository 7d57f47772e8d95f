"""Generate one shift or read it from logs, play it with one policy, and measure it."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from benchmarks.shift.forecast import Forecaster
from benchmarks.shift.hindsight import metres_with_hindsight
from pickwave.connectors.files.options import FileOptions
from pickwave.domain.incoming import CartDefined
from pickwave.domain.outgoing import Cause, ListRevised, OrderAtRisk
from pickwave.planner.options import PlannerOptions
from pickwave.simulation import offline
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.from_files import load
from pickwave.simulation.from_log import from_log
from pickwave.simulation.generate import generate
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.wms import SimulatedWms
from pickwave.solvers import warm_up
from pickwave.solvers.batching import methods
from pickwave.solvers.batching.model.problem import Batch, Problem
from pickwave.solvers.budget import Budget

_SHIFT_S = 8 * 3600
_ORDERS = 6000
_SKUS = 10_000
# This many keep the first-come baseline about 90% busy, which is reported.
PICKERS = 29
# The order rate has a bell-shaped peak: half as many again, in the fifth hour. Its middle and its
# width are shares of the shift.
_PEAK_HEIGHT = 0.5
_PEAK_MIDDLE = 0.6
_PEAK_WIDTH = 0.1
# Every bin gets this much more than the generator gives it, so that few orders wait for stock.
_EXTRA_UNITS = Decimal(20)
# With this much more, none does.
_AMPLE_UNITS = Decimal(1000)
# How often things go wrong, so that lists have to be revised.
_CANCELLED_SHARE = 0.02
_SHORT_SHARE = 0.01
# Some orders are urgent, and the rest are due within a range of hours.
_URGENT_SHARE = 0.1
_URGENT_DUE_S = 45 * 60
_USUAL_DUE_HOURS = 2, 4
# The time between the planner's reviews. A log lasts for weeks, so it has fewer, as in a replay.
_REVIEW_S = 30
_LOG_REVIEW_S = 180
# The forecast learns from this many earlier days, each with orders of its own.
_EARLIER_DAYS = 4
_SEEDS_PER_DAY = 100


class _Sbi:
    """The published method SBI, in the place of the planner's search."""

    has_converged = False

    def __init__(self, seed: int) -> None:
        self._seed = seed

    def update(self, problem: Problem, warm_start: Sequence[Batch]) -> None:
        self._problem = problem

    def improve(self, budget: Budget, workers: int) -> list[Batch]:
        self._seed += 1
        return methods.solve("sbi-smd", self._problem, budget, seed=self._seed, workers=workers)


STRATEGIES = {
    "ours": offline.OURS,
    "fifo": offline.FIRST_COME,
    "fifo_routed": offline.FIRST_COME._replace(routes=True),
    "sbi": offline.OURS._replace(batcher=_Sbi),
}

Figures = dict[str, Any]


class Run(NamedTuple):
    """The settings of one simulated shift."""

    policy: str
    seed: int = 1
    max_wait_minutes: float = 30
    reroutes: bool = True
    """Whether lists may be revised. First-come lists never are."""
    pickers: int = PICKERS
    singles_per_tote: int = 1
    has_hindsight: bool = False
    """Whether the shift is also planned with hindsight. Nothing is then cancelled or short."""
    log: tuple[Path, ...] = ()
    """The order logs to play. Without any, the shift is generated."""


def play(run: Run, orders: int = _ORDERS) -> Figures:
    """Play one shift, and return its figures. Fewer `orders` make it shorter, at the same rate."""
    warm_up.PLANNING.load()
    strategy = STRATEGIES[run.policy]
    options = PlannerOptions(max_wait_minutes=run.max_wait_minutes)
    if not run.reroutes or strategy.batcher is None:
        options = options.model_copy(update={"max_revisions": 0})
    if run.log:
        scenario = from_log(load(run.log, FileOptions(), run.seed), timed=True)
        return _figures(offline.play(scenario, options, strategy, run.seed, review_s=_LOG_REVIEW_S))

    scenario = _generate_shift(run, orders)
    if run != Run("ours", run.seed):
        wms = offline.play(scenario, options, strategy, run.seed, review_s=_REVIEW_S)
        figures = _figures(wms)
        if run.has_hindsight:
            share = metres_with_hindsight(scenario, options, wms.tally) / wms.tally.walked_m
            figures["metres_per_line_with_hindsight"] = share * figures["metres_per_line"]
        return figures
    seeds = (run.seed + _SEEDS_PER_DAY * day for day in range(1, _EARLIER_DAYS + 1))
    forecaster = Forecaster([_generate_shift(Run("", seed), orders) for seed in seeds], options)
    wms = offline.play(
        scenario, options, strategy, run.seed, forecaster.watch, _REVIEW_S, forecaster.review
    )
    return _figures(wms) | {"forecast_errors": forecaster.errors_percent()}


def _generate_shift(run: Run, orders: int) -> Scenario:
    """Return a generated site whose orders come with a peak, and have due times."""
    scenario = generate(run.seed, skus=_SKUS, pickers=run.pickers, orders=orders)
    random = Random(run.seed)
    times = _arrival_times_s(orders, random)
    arrivals = [(at_s, order) for at_s, (_, order) in zip(times, scenario.shifts[0], strict=True)]
    extra_units = _AMPLE_UNITS if run.has_hindsight else _EXTRA_UNITS
    return replace(
        scenario,
        stock=[
            level.model_copy(update={"quantity": level.quantity + extra_units})
            for level in scenario.stock
        ],
        cart=CartDefined(
            site=scenario.site, cart="trolley", max_orders=12, singles_per_tote=run.singles_per_tote
        ),
        shifts=[arrivals],
        cancelled_share=0.0 if run.has_hindsight else _CANCELLED_SHARE,
        short_share=0.0 if run.has_hindsight else _SHORT_SHARE,
        due_after_s={order.order_id: _due_after_s(random) for _, order in arrivals},
    )


def _arrival_times_s(orders: int, random: Random) -> list[float]:
    """Draw the sorted times of the orders from the peaked rate, by rejection sampling."""
    times: list[float] = []
    while len(times) < orders:
        share = random.random()
        rate = 1 + _PEAK_HEIGHT * math.exp(-(((share - _PEAK_MIDDLE) / _PEAK_WIDTH) ** 2) / 2)
        if random.uniform(0, 1 + _PEAK_HEIGHT) < rate:
            times.append(share * _SHIFT_S * orders / _ORDERS)
    return sorted(times)


def _due_after_s(random: Random) -> float:
    if random.random() < _URGENT_SHARE:
        return _URGENT_DUE_S
    return random.uniform(*_USUAL_DUE_HOURS) * 3600


def _figures(wms: SimulatedWms) -> Figures:
    """Return the figures of a finished shift. Every picker is paid until its last order is done."""
    orders = wms.book.orders.values()
    last_done_at = max(booked.done_at for booked in orders if booked.done_at)
    span_s = (last_done_at - min(booked.placed_at for booked in orders)).total_seconds()
    paid_s = span_s * len(wms.pickers)
    lines = sum(len(booked.order.lines) for booked in orders if not booked.cancelled)
    cycle_minutes = sorted(
        (booked.done_at - booked.placed_at).total_seconds() / 60
        for booked in orders
        if booked.done_at
    )
    late = {booked.order.order_id for booked in orders if booked.is_late}
    busy_s = sum(picker.busy_s for picker in wms.pickers.values())
    messages = [seen.event.data for seen in wms.record]
    revisions = [message for message in messages if isinstance(message, ListRevised)]
    warned = {message.order_id for message in messages if isinstance(message, OrderAtRisk)}
    return {
        "metres_per_line": wms.tally.walked_m / lines,
        "lines_per_order": sum(len(booked.order.lines) for booked in orders) / len(orders),
        "lines_per_picker_hour": 3600 * lines / busy_s,
        "lines_per_paid_hour": 3600 * lines / paid_s,
        "busy_percent": 100 * busy_s / paid_s,
        "cycle_minutes": statistics.fmean(cycle_minutes),
        "cycle_minutes_p95": cycle_minutes[int(0.95 * len(cycle_minutes))],
        "late": len(late),
        "late_unwarned": len(late - warned),
        "warned": len(warned),
        "revisions": len(revisions),
        "orders_added": sum(revision.causes.count(Cause.ORDER_ADDED) for revision in revisions),
        "violations": len(audit(wms.record, drained=True, lag_s=0)),
    }
