"""The objects that all the sites of one process share."""

import threading
from dataclasses import dataclass, field

import sqlalchemy as sa

from pickwave.domain.values import Clock
from pickwave.service.runtime.ingest_health import IngestHealth
from pickwave.service.runtime.search_throttle import SearchThrottle
from pickwave.service.telemetry.metrics import Metrics
from pickwave.solvers.budget import available_cores


def _all_cores_but_one() -> threading.Semaphore:
    return threading.Semaphore(max(available_cores() - 1, 1))


@dataclass(frozen=True)
class SharedResources:
    """What a process has only one of, and gives to each of its site loops."""

    engine: sa.Engine
    clock: Clock
    heartbeat_s: float = 0
    """The time between a site's heartbeat events. With 0, none are published."""
    ingest_health: IngestHealth = field(default_factory=IngestHealth)
    search_throttle: SearchThrottle = field(default_factory=SearchThrottle)
    metrics: Metrics = field(default_factory=Metrics)
    search_cores: threading.Semaphore = field(default_factory=_all_cores_but_one)
    """Searches take turns on all cores but one, which is left for answering pickers."""
