"""Run one busy site for a long time, and see whether the service's memory or cycle time grows."""

import urllib.request
from contextlib import closing
from typing import Any, NamedTuple

import psutil
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.load.deployment import Deployment, deployed
from benchmarks.load.simulated_sites import USUAL_PICKERS, SimulatedSites
from pickwave.cli.common.terminal import step
from pickwave.db.queries import gauges
from pickwave.domain.values import utc_now
from pickwave.simulation.clock import FastClock
from pickwave.simulation.generate import generate
from pickwave.simulation.links import KafkaLink
from pickwave.simulation.wms import SimulatedWms

# The orders come at the rate of ten usual sites.
_PICKERS_NEEDED = 10 * USUAL_PICKERS
# A quarter more is the slack that a real site has. Without it the backlog would grow, and hide
# any growth in the service.
_PICKERS = _PICKERS_NEEDED + _PICKERS_NEEDED // 4
# The run is reported in this many parts, enough to show a trend.
_PARTS = 6


class _Cycles(NamedTuple):
    """The planning cycles so far."""

    seconds: float
    number: float


def measure(seconds: float, speed: float) -> dict[str, Any]:
    """Play for `seconds` on a clock `speed` times as fast, and return the figures of each part."""
    scenario = generate(1, pickers=_PICKERS_NEEDED)
    scenario.pickers = _PICKERS
    parts = []
    with (
        deployed(processes=1) as deployment,
        closing(SimulatedSites(KafkaLink(deployment.kafka))) as sites,
    ):
        wms = sites.by_site[scenario.site] = SimulatedWms(scenario, sites, FastClock(speed))
        empty_bytes = deployment.database_bytes()
        before = _read_cycles(deployment)
        for part in range(1, _PARTS + 1):
            psutil.cpu_times_percent()  # starts the interval that the next call reports on
            with step(f"Part {part} of {_PARTS}"):
                sites.play(seconds / _PARTS)
            after = _read_cycles(deployment)
            cycle_ms = 1000 * (after.seconds - before.seconds) / (after.number - before.number)
            before = after
            (site,) = gauges.read(deployment.engine, utc_now()).sites
            parts.append(
                {
                    "orders": len(wms.book.orders),
                    "open_orders": site.waiting + site.held + site.released,
                    "memory_mb": deployment.memory_mb()[0],
                    "mean_cycle_ms": round(cycle_ms, 1),
                    # Time that a virtual machine's host takes away lengthens cycles by itself.
                    "stolen_percent": getattr(psutil.cpu_times_percent(), "steal", 0),
                }
            )
        added_bytes = deployment.database_bytes() - empty_bytes
        events = deployment.stored_events()
    return {
        "simulated_hours": round(seconds * speed / 3600, 1),
        "orders_per_real_s": round(len(wms.book.orders) / seconds),
        "events_per_real_s": round(events / seconds),
        "database_bytes_per_order": added_bytes // len(wms.book.orders),
        "violations": sites.violations(),
        "parts": parts,
    }


def _read_cycles(deployment: Deployment) -> _Cycles:
    """Read the cycles from the service's metrics, past any proxy that the environment names."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"{deployment.services[0].address}/metrics") as answer:
        families = text_string_to_metric_families(answer.read().decode())
    values = {sample.name: float(sample.value) for family in families for sample in family.samples}
    return _Cycles(values["pickwave_cycle_seconds_sum"], values["pickwave_cycle_seconds_count"])
