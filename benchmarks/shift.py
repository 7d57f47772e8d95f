"""A whole shift in the discrete-event simulation: our planner, SBI and first come, in one loop."""

import math
import multiprocessing
import statistics
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from pickwave.cli.common.terminal import progress_bars
from pickwave.connectors.files.order_log import read_order_logs
from pickwave.domain.incoming import CartDefined
from pickwave.domain.outgoing import Cause, ListRevised, OrderAtRisk
from pickwave.planner.options import PlannerOptions
from pickwave.simulation import offline
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.from_log import from_log, place
from pickwave.simulation.generate import generate
from pickwave.simulation.scenario import Scenario
from pickwave.solvers.batching import methods
from pickwave.solvers.budget import available_cores
from pickwave.solvers.warm_up import warm_up_batching, warm_up_planning

SHIFT_S = 8 * 3600
ORDERS = 6000
PICKERS = 29  # keeps the baseline about 90% busy, which is reported
_PEAK, _PEAK_AT, _PEAK_WIDTH = 0.5, 0.6, 0.1  # half as many again, in the fifth hour
_STRATEGIES = {
    "ours": offline.OURS,
    "fifo": offline.FIRST_COME,
    "sbi": offline.OURS._replace(batcher=partial(methods.solve, "sbi-smd")),
}


class Run(NamedTuple):
    policy: str
    seed: int = 1
    max_wait_minutes: float = 30
    reroutes: bool = True
    log: tuple[Path, ...] = ()


def shift(seed: int, orders: int = ORDERS) -> Scenario:
    """`orders` below the full number makes the shift shorter, not slower."""
    scenario = generate(seed, skus=10_000, pickers=PICKERS, orders=orders)
    random, times = Random(seed), list[float]()
    while len(times) < orders:
        share = random.random()
        rate = 1 + _PEAK * math.exp(-(((share - _PEAK_AT) / _PEAK_WIDTH) ** 2) / 2)
        times += [share * SHIFT_S * orders / ORDERS] * (random.uniform(0, 1 + _PEAK) < rate)
    arrivals = [
        (at, order) for at, (_, order) in zip(sorted(times), scenario.shifts[0], strict=True)
    ]
    return replace(
        scenario,
        stock=[s.model_copy(update={"quantity": s.quantity + Decimal(20)}) for s in scenario.stock],
        cart=CartDefined(site=scenario.site, cart="trolley", max_orders=12),
        shifts=[arrivals],
        cancelled_share=0.02,
        short_share=0.01,
        due_after_s={
            order.order_id: 2700 if random.random() < 0.1 else random.uniform(2, 4) * 3600
            for _, order in arrivals
        },
    )


def play(run: Run, orders: int = ORDERS) -> dict[str, float]:
    warm_up_planning()
    warm_up_batching("sbi-smd")
    scenario = (
        from_log(place(read_order_logs(run.log), run.seed), timed=True)
        if run.log
        else shift(run.seed, orders)
    )
    revisions = {} if run.reroutes and run.policy != "fifo" else {"max_revisions": 0}
    options = PlannerOptions.model_validate({"max_wait_minutes": run.max_wait_minutes} | revisions)
    wms = offline.play(
        scenario, options, _STRATEGIES[run.policy], run.seed, review_s=180 if run.log else 30
    )
    booked, pickers = wms.book.orders.values(), wms.pickers.values()
    cycle = sorted((b.done_at - b.placed_at).total_seconds() / 60 for b in booked if b.done_at)
    lines = sum(len(b.order.lines) for b in booked if not b.cancelled)
    busy_s = sum(picker.busy_s for picker in pickers)
    span_s = (wms.record[-1].event.time - wms.record[0].event.time).total_seconds()
    span_s = span_s if run.log else SHIFT_S * orders / ORDERS
    published = [seen.event.data for seen in wms.record]
    causes = [cause for data in published if isinstance(data, ListRevised) for cause in data.causes]
    warned = {data.order_id for data in published if isinstance(data, OrderAtRisk)}
    return {
        "metres_per_line": wms.tally.walked_m / lines,
        "lines_per_order": sum(len(b.order.lines) for b in booked) / len(booked),
        "lines_per_picker_hour": 3600 * lines / busy_s,
        "busy_percent": 100 * busy_s / (span_s * len(pickers)),
        "cycle_minutes": statistics.fmean(cycle),
        "cycle_minutes_p95": cycle[int(0.95 * len(cycle))],
        "late": sum(b.is_late for b in booked),
        "late_unwarned": sum(b.is_late and b.order.order_id not in warned for b in booked),
        "warned": len(warned),
        "revisions": sum(isinstance(data, ListRevised) for data in published),
        "orders_added": causes.count(Cause.ORDER_ADDED),
        "violations": len(audit(wms.record, drained=True, lag_s=0)),
    }


def measure(data: Path, seeds: Sequence[int] = (1, 2, 3)) -> dict[str, Any]:
    groups = {policy: [Run(policy, seed) for seed in seeds] for policy in _STRATEGIES}
    groups["no_rerouting"] = [Run("ours", seed, reroutes=False) for seed in seeds]
    waits = {f"{m}": [Run("ours", seeds[0], m)] for m in (0, 10, 30, 60)}
    files = {
        "online-retail": tuple(sorted((data / "orders/online-retail").glob("2011-05-*.csv"))),
        "picking-route": tuple((data / "orders/picking-route").glob("df_lines.csv")),
    }
    logs = {name: {p: [Run(p, log=f)] for p in _STRATEGIES} for name, f in files.items() if f}
    every = [groups, waits, *logs.values()]
    runs = list(dict.fromkeys(run for some in every for group in some.values() for run in group))
    with ProcessPoolExecutor(available_cores(), multiprocessing.get_context("spawn")) as pool:
        results = {}
        with progress_bars() as progress:
            for run, result in zip(runs, pool.map(play, runs), strict=True):
                results[run] = result
                progress(f"{len(runs)} shifts", len(results) / len(runs))

    def summary(named: dict[str, list[Run]]) -> dict[str, dict[str, float]]:
        return {name: _combined([results[run] for run in group]) for name, group in named.items()}

    policies = summary(groups)
    return {
        **_savings(policies),
        "late": policies["ours"]["late"],
        "late_fifo": policies["fifo"]["late"],
        "violations": sum(result["violations"] for result in results.values()),
        "rerouting_saves_percent": _saving(policies["ours"], policies["no_rerouting"]),
        "pickers": PICKERS,
        "policies": policies,
        "by_max_wait_minutes": summary(waits),
        "logs": {name: _savings(summary(log)) | summary(log) for name, log in logs.items()},
    }


def _combined(results: list[dict[str, float]]) -> dict[str, float]:
    """Counts add up over the seeds; the rest are means."""
    columns = {name: [result[name] for result in results] for name in results[0]}
    return {
        name: sum(values) if isinstance(values[0], int) else round(statistics.fmean(values), 3)
        for name, values in columns.items()
    }


def _savings(policies: dict[str, dict[str, float]]) -> dict[str, Any]:
    return {
        f"saving_vs_{other}_percent": _saving(policies["ours"], policies[other])
        for other in ("fifo", "sbi")
    }


def _saving(ours: dict[str, float], theirs: dict[str, float]) -> float:
    return round(100 * (1 - ours["metres_per_line"] / theirs["metres_per_line"]), 2)
