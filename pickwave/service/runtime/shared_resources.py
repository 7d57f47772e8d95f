"""The objects that all the sites of one process share."""

from dataclasses import dataclass, field

import sqlalchemy as sa

from pickwave.domain.values import Clock
from pickwave.service.runtime.ingest_health import IngestHealth
from pickwave.service.runtime.search_throttle import SearchThrottle
from pickwave.service.telemetry.metrics import Metrics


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
