"""Simulate whole shifts with our planner, with SBI and with first-come carts, in the same loop."""

import math
import multiprocessing
import statistics
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from pickwave.cli.common.terminal import progress_bars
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
from pickwave.solvers.budget import available_cores

_SHIFT_S = 8 * 3600
_ORDERS = 6000
_SKUS = 10_000
# This many keep the first-come baseline about 90% busy, which is reported.
_PICKERS = 29
# The order rate has a bell-shaped peak: half as many again, in the fifth hour. Its middle and its
# width are shares of the shift.
_PEAK_HEIGHT = 0.5
_PEAK_MIDDLE = 0.6
_PEAK_WIDTH = 0.1
# Every bin gets this much more than the generator gives it, so that few orders wait for stock.
_EXTRA_UNITS = Decimal(20)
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
# The maximum waits that are compared, from none to twice the default.
_MAX_WAITS_MINUTES = 0, 10, 30, 60

_STRATEGIES = {
    "ours": offline.OURS,
    "fifo": offline.FIRST_COME,
    "sbi": offline.OURS._replace(batcher=partial(methods.solve, "sbi-smd")),
}

Figures = dict[str, float]


class Run(NamedTuple):
    """The settings of one simulated shift."""

    policy: str
    seed: int = 1
    max_wait_minutes: float = 30
    reroutes: bool = True
    """Whether lists may be revised. First-come lists never are."""
    log: tuple[Path, ...] = ()
    """The order logs to play. Without any, the shift is generated."""


def measure(
    logs: Mapping[str, tuple[Path, ...]], seeds: Sequence[int] = (1, 2, 3)
) -> dict[str, Any]:
    """Compare the policies on generated shifts, and on each of the named order logs."""
    by_policy = {policy: [Run(policy, seed) for seed in seeds] for policy in _STRATEGIES}
    by_policy["no_rerouting"] = [Run("ours", seed, reroutes=False) for seed in seeds]
    by_wait = {str(minutes): [Run("ours", seeds[0], minutes)] for minutes in _MAX_WAITS_MINUTES}
    by_log = {
        name: {policy: [Run(policy, log=files)] for policy in _STRATEGIES}
        for name, files in logs.items()
    }
    comparisons = [by_policy, by_wait, *by_log.values()]
    runs = (run for groups in comparisons for group in groups.values() for run in group)
    results = _play_all(list(dict.fromkeys(runs)))

    def summarise(groups: dict[str, list[Run]]) -> dict[str, Figures]:
        return {name: _combine([results[run] for run in group]) for name, group in groups.items()}

    policies = summarise(by_policy)
    log_policies = {name: summarise(groups) for name, groups in by_log.items()}
    return {
        **_savings(policies),
        "late": policies["ours"]["late"],
        "late_fifo": policies["fifo"]["late"],
        "violations": sum(result["violations"] for result in results.values()),
        "rerouting_saves_percent": _saving_percent(policies["ours"], policies["no_rerouting"]),
        "pickers": _PICKERS,
        "policies": policies,
        "by_max_wait_minutes": summarise(by_wait),
        "logs": {name: {**_savings(each), **each} for name, each in log_policies.items()},
    }


def play(run: Run, orders: int = _ORDERS) -> Figures:
    """Play one shift, and return its figures. Fewer `orders` make it shorter, at the same rate."""
    warm_up.PLANNING.load()
    warm_up.batching("sbi-smd").load()
    settings = {"max_wait_minutes": run.max_wait_minutes}
    if not run.reroutes or run.policy == "fifo":
        settings["max_revisions"] = 0
    options = PlannerOptions.model_validate(settings)
    strategy = _STRATEGIES[run.policy]
    if run.log:
        scenario = from_log(load(run.log, FileOptions(), run.seed), timed=True)
        wms = offline.play(scenario, options, strategy, run.seed, review_s=_LOG_REVIEW_S)
        span_s = (wms.record[-1].event.time - wms.record[0].event.time).total_seconds()
    else:
        scenario = _generate_shift(run.seed, orders)
        wms = offline.play(scenario, options, strategy, run.seed, review_s=_REVIEW_S)
        span_s = _SHIFT_S * orders / _ORDERS
    return _figures(wms, span_s)


def _generate_shift(seed: int, orders: int) -> Scenario:
    """Return a generated site whose orders come with a peak, and have due times."""
    scenario = generate(seed, skus=_SKUS, pickers=_PICKERS, orders=orders)
    random = Random(seed)
    times = _arrival_times_s(orders, random)
    arrivals = [(at_s, order) for at_s, (_, order) in zip(times, scenario.shifts[0], strict=True)]
    return replace(
        scenario,
        stock=[
            level.model_copy(update={"quantity": level.quantity + _EXTRA_UNITS})
            for level in scenario.stock
        ],
        cart=CartDefined(site=scenario.site, cart="trolley", max_orders=12),
        shifts=[arrivals],
        cancelled_share=_CANCELLED_SHARE,
        short_share=_SHORT_SHARE,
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


def _figures(wms: SimulatedWms, span_s: float) -> Figures:
    """Return the figures of a finished shift, for which the pickers were there for `span_s`."""
    orders = wms.book.orders.values()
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
        "busy_percent": 100 * busy_s / (span_s * len(wms.pickers)),
        "cycle_minutes": statistics.fmean(cycle_minutes),
        "cycle_minutes_p95": cycle_minutes[int(0.95 * len(cycle_minutes))],
        "late": len(late),
        "late_unwarned": len(late - warned),
        "warned": len(warned),
        "revisions": len(revisions),
        "orders_added": sum(revision.causes.count(Cause.ORDER_ADDED) for revision in revisions),
        "violations": len(audit(wms.record, drained=True, lag_s=0)),
    }


def _play_all(runs: list[Run]) -> dict[Run, Figures]:
    """Play the runs on all cores."""
    results = {}
    with (
        ProcessPoolExecutor(available_cores(), multiprocessing.get_context("spawn")) as pool,
        progress_bars() as progress,
    ):
        for run, result in zip(runs, pool.map(play, runs), strict=True):
            results[run] = result
            progress(f"{len(runs)} shifts", len(results) / len(runs))
    return results


def _combine(results: list[Figures]) -> Figures:
    """Combine the figures of several seeds: counts are added up, and the rest are averaged."""
    combined = {}
    for name, first in results[0].items():
        values = [result[name] for result in results]
        is_count = isinstance(first, int)
        combined[name] = sum(values) if is_count else round(statistics.fmean(values), 3)
    return combined


def _savings(policies: dict[str, Figures]) -> Figures:
    return {
        f"saving_vs_{other}_percent": _saving_percent(policies["ours"], policies[other])
        for other in ("fifo", "sbi")
    }


def _saving_percent(ours: Figures, theirs: Figures) -> float:
    return round(100 * (1 - ours["metres_per_line"] / theirs["metres_per_line"]), 2)
