"""Play the shift while the faults are injected, and count what went wrong."""

import statistics
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from itertools import takewhile
from random import Random
from typing import Any

from benchmarks.faults import checks, flaky_service
from benchmarks.faults.cluster import Cluster
from benchmarks.faults.injector import FaultInjector
from benchmarks.faults.link import RetryingLink
from pickwave.cli.common.terminal import step
from pickwave.domain.outgoing import SOURCE
from pickwave.service.local.process import scratch_folder
from pickwave.simulation.clock import FastClock
from pickwave.simulation.generate import generate
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.wms import SimulatedWms

# On this clock a list takes a second or two, so that every fault meets lists at all stages.
_SPEED = 300
# After the last fault, whatever is not picked or delivered within this time counts as lost.
_DRAIN_S = 90


def measure(faults: int, seed: int) -> dict[str, Any]:
    """Return what was lost, duplicated or broken through this many faults, and the takeovers."""
    scenario = _scenario(seed)
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        with step("Starting Postgres, Kafka and two service processes"):
            cluster = Cluster(stack, folder, scenario.site, Random(seed))
            cluster.await_health()
        link = stack.enter_context(closing(RetryingLink(cluster.kafka)))
        injector = FaultInjector(cluster, link, Random(seed))
        # Orders keep coming until the last fault is over.
        scenario.shifts = [takewhile(lambda _: not injector.is_done, scenario.shifts[0])]
        wms = SimulatedWms(scenario, link, FastClock(_SPEED), seed=seed)
        began = time.monotonic()
        _pick_through_faults(wms, injector, faults)
        count_lost = partial(checks.lost, wms, cluster.engine, injector.poison)
        with step("Finishing the shift"):
            deadline = time.monotonic() + _DRAIN_S
            while time.monotonic() < deadline and (not wms.done or any(count_lost().values())):
                wms.step()
            cluster.stop()
        violations = checks.violations(wms, cluster.engine, scenario.site, injector.poison)
        violations["unclean exits on SIGTERM"] = cluster.unclean_exits
        harm = {
            "lost": count_lost(),
            "duplicated": checks.duplicated(wms),
            "violations": violations,
        }
        by_kind = Counter(injector.injected)
        # A solver fault whose file is still there never met a search.
        by_kind["break_the_solver"] -= len(list(folder.glob(f"*{flaky_service.SUFFIX}")))
    received = [seen.event.id for seen in wms.record if seen.event.source == SOURCE]
    return {
        "faults": by_kind.total(),
        **{name: sum(causes.values()) for name, causes in harm.items()},
        "takeover_s": round(max(cluster.takeovers_s), 1),
        "takeover_median_s": round(statistics.median(cluster.takeovers_s), 1),
        "planning_takeover_s": round(max(cluster.planning_takeovers_s), 1),
        "takeovers": len(cluster.takeovers_s),
        "frozen_while_writing": cluster.frozen_while_writing,
        "by_kind": dict(by_kind),
        "orders": len(wms.book.orders),
        "events_in": len(wms.record) - len(received),
        "events_out": len(set(received)),
        "repeats_with_the_same_id": len(received) - len(set(received)),
        "seconds": round(time.monotonic() - began),
        "causes": {
            f"{name}: {cause}": count
            for name, causes in harm.items()
            for cause, count in causes.items()
            if count
        },
    }


def _scenario(seed: int) -> Scenario:
    """Return a small site, with twice the usual cancellations and short picks."""
    # Orders come for two pickers and there are twelve, so that they catch up after a fault.
    scenario = generate(seed, skus=500, pickers=2, backlog=100)
    scenario.pickers = 12
    scenario.cancelled_share = 0.04
    scenario.short_share = 0.01
    return scenario


def _pick_through_faults(wms: SimulatedWms, injector: FaultInjector, faults: int) -> None:
    has_work = threading.Event()
    with step(f"Picking through {faults} faults") as say, ThreadPoolExecutor(1) as pool:
        injecting = pool.submit(injector.run, faults, has_work)
        while not injecting.done():
            wms.step()
            say(f"{len(injector.injected)} so far")
            if wms.book.lists:
                has_work.set()
        injecting.result()
