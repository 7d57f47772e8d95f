"""Time many sites on two service processes: as usual, while one more floods them, and idle."""

import multiprocessing
import statistics
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from itertools import islice
from typing import Any

import sqlalchemy as sa

from benchmarks.load.deployment import Deployment, deployed
from benchmarks.load.simulated_sites import USUAL_PICKERS, SimulatedSites
from pickwave.cli.common.terminal import step
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.domain.envelope import wrap
from pickwave.domain.values import utc_now
from pickwave.simulation.clock import FastClock
from pickwave.simulation.generate import generate
from pickwave.simulation.links import KafkaLink, records_of
from pickwave.simulation.wms import SimulatedWms

# The sites' clocks run this fast, so each sends as many events as ten real sites would.
_SPEED = 10
# Sites open this far apart, so that their opening data does not come as one flood.
_BETWEEN_OPENINGS_S = 1.5
# The timing starts this long after the last opening, when that site's first lists are out.
_AFTER_OPENINGS_S = 8
# The flood is a new site's bins, SKUs, stock and orders, about a quarter each.
_FLOOD_EVENTS = 50_000
_FLOOD_SKUS = _FLOOD_EVENTS // 4
# The sites play this long before and after the flood, for the pickers who came back meanwhile.
_AROUND_FLOOD_S = 3
# The time for the flood to drain is measured to within this.
_FLOOD_POLL_S = 0.5
# The service gets this long to finish its work, and is then measured at rest for this long.
_BEFORE_IDLE_S = 5
_IDLE_S = 10


def measure(count: int, seconds: float) -> dict[str, Any]:
    """Return the pickers' waits and the service's load, with `count` sites timed for `seconds`."""
    scenarios = [generate(n, pickers=USUAL_PICKERS, site=f"site-{n:02}") for n in range(count)]
    with (
        deployed(processes=2) as deployment,
        closing(SimulatedSites(KafkaLink(deployment.kafka))) as sites,
    ):
        with step(f"Opening {count} sites"):
            for seed, scenario in enumerate(scenarios):
                wms = SimulatedWms(scenario, sites, FastClock(_SPEED), seed=seed)
                sites.by_site[scenario.site] = wms
                sites.play(_BETWEEN_OPENINGS_S)
            sites.play(_AFTER_OPENINGS_S)
        with step("Timing them"):
            usual = _measure_usual_load(deployment, sites, seconds)
        with step(f"Timing them while one more sends {_FLOOD_EVENTS:,} events at once"):
            flooded = _measure_flood(deployment, sites)
        with step("Leaving them idle"):
            idle = _measure_idle(deployment)
    return {
        "sites": count,
        "speed": _SPEED,
        **usual,
        **flooded,
        **idle,
        "violations": sites.violations(),
    }


def _measure_usual_load(
    deployment: Deployment, sites: SimulatedSites, seconds: float
) -> dict[str, Any]:
    cpu_s = deployment.cpu_s()
    transactions = deployment.transactions()
    events = deployment.stored_events()
    waits = sites.play(seconds)
    return {
        **_wait_figures("request", waits),
        "service_cores": round((deployment.cpu_s() - cpu_s) / seconds, 2),
        "transactions_per_s": round((deployment.transactions() - transactions) / seconds),
        "events_per_s": round((deployment.stored_events() - events) / seconds),
        "memory_mb": deployment.memory_mb(),
        "sites_per_process": _sites_per_process(deployment),
    }


def _measure_flood(deployment: Deployment, sites: SimulatedSites) -> dict[str, Any]:
    """Return the other sites' waits while the flood drains, and how long it takes to."""
    records = _flood_records(deployment.kafka)
    count_stored = "SELECT count(*) FROM inbox WHERE source = 'flood'"
    waits = []
    # In our own interpreter, the sender would hold up the pickers whose waits we time.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(_send, deployment.kafka, []).result()  # starts the process ahead of the timing
        sites.play(_AROUND_FLOOD_S)
        began = time.monotonic()
        sending = pool.submit(_send, deployment.kafka, records)
        while deployment.query_number(count_stored) < len(records):
            waits += sites.play(_FLOOD_POLL_S)
            if sending.done():
                sending.result()  # raises if the sender failed
        drained_s = time.monotonic() - began
    waits += sites.play(_AROUND_FLOOD_S)
    return {**_wait_figures("flooded_request", waits), "flood_drained_s": round(drained_s, 1)}


def _measure_idle(deployment: Deployment) -> dict[str, float]:
    time.sleep(_BEFORE_IDLE_S)
    cpu_s = deployment.cpu_s()
    transactions = deployment.transactions()
    time.sleep(_IDLE_S)
    return {
        "idle_service_cores": round((deployment.cpu_s() - cpu_s) / _IDLE_S, 3),
        "idle_transactions_per_s": round((deployment.transactions() - transactions) / _IDLE_S),
    }


def _flood_records(options: KafkaOptions) -> list[tuple[str, str, str]]:
    scenario = generate(99, skus=_FLOOD_SKUS, site="flooded")
    messages = list(scenario.site_data())
    messages += (order for _, order in islice(scenario.shifts[0], _FLOOD_EVENTS - len(messages)))
    events = [
        wrap(message, source="flood", id=str(number), time=utc_now())
        for number, message in enumerate(messages)
    ]
    return list(records_of(options, events))


def _send(options: KafkaOptions, records: list[tuple[str, str, str]]) -> None:
    with closing(clients.producer(options)) as producer:
        clients.send_all(producer, records)


def _sites_per_process(deployment: Deployment) -> list[int]:
    sql = "SELECT holder FROM leases WHERE name LIKE 'planner %' AND expires_at > now()"
    with deployment.engine.connect() as connection:
        return sorted(Counter(connection.scalars(sa.text(sql))).values())


def _wait_figures(name: str, seconds: list[float]) -> dict[str, int]:
    return {
        f"{name}s": len(seconds),
        f"{name}_p50_ms": round(1000 * statistics.median(seconds)),
        f"{name}_worst_ms": round(1000 * max(seconds)),
    }
