"""Prometheus metrics: what this process has done, and what Postgres knows of all of them."""

from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from typing import Any

import sqlalchemy as sa
from prometheus_client import CollectorRegistry, Counter, Histogram, Info, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from pickwave.db.core.engine import is_outage
from pickwave.db.queries import gauges
from pickwave.domain.values import Clock

# These reach from a cycle with one change to one that reads a whole large site.
_CYCLE_BUCKETS_S = 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10


class Metrics:
    """The counts of what this process has done, and the registry that serves all its metrics."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        build = Info("pickwave_build", "The release.", registry=self.registry)
        build.info({"version": version("pickwave")})

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"pickwave_{name}", meaning, labels, registry=self.registry)

        self.accepted = counter("events_accepted", "New events stored by this process.")
        self.rejected = counter("events_rejected", "Events that this process refused.")
        self.unmapped = counter("events_unmapped", "Events that an outgoing dialect failed on.")
        self.released = counter("lists_released", "Pick lists released.", "site")
        self.cycles = Histogram(
            "pickwave_cycle_seconds",
            "Planning cycles in which the site had changed: snapshot, decisions and commit.",
            buckets=_CYCLE_BUCKETS_S,
            registry=self.registry,
        )


class SharedGauges(Collector):
    """The gauges that are read from Postgres at each scrape, and are the same in every process.

    A figure that is not known is left out.
    """

    def __init__(self, engine: sa.Engine, clock: Clock) -> None:
        self._engine = engine
        self._clock = clock

    def collect(self) -> Iterator[Metric]:
        """Yield the gauges. During an outage of Postgres, yield only the one that says so."""
        figures = None
        try:
            figures = gauges.read(self._engine, self._clock())
        except sa.exc.SQLAlchemyError as error:
            if not is_outage(error):
                raise
        yield _gauge("postgres_up", "Whether Postgres answered this scrape.", [[bool(figures)]])
        if figures:
            yield from _service_gauges(figures)
            yield from _site_gauges(figures)
            yield from _wms_gauges(figures)


def _service_gauges(figures: gauges.Gauges) -> Iterator[Metric]:
    for name, meaning, value in (
        (
            "consumer_lag_records",
            "Records in Kafka that are still to be read.",
            figures.consumer_lag,
        ),
        ("outbox_backlog_events", "Events that Kafka does not have yet.", figures.kafka_backlog),
        ("outbox_age_seconds", "The age of the oldest of those.", figures.outbox_age_s),
        ("dead_letters", "Rejected events that are kept.", figures.dead_letters),
    ):
        yield _gauge(name, meaning, [[value]])


def _site_gauges(figures: gauges.Gauges) -> Iterator[Metric]:
    for name, meaning, field in (
        ("planner_up", "Whether a process holds the site's lease.", "planner_running"),
        ("plan_age_seconds", "Since the planner last reviewed the whole site.", "plan_age_s"),
        ("orders_at_risk", "Open orders announced as at risk of their cut-off.", "at_risk"),
        ("walk_per_line_meters", "On the lists finished in the last hour.", "metres_per_line"),
        ("open_replenishments", "Requested, and not yet arrived.", "open_replenishments"),
        ("overdue_replenishments", "The open ones that are overdue.", "overdue_replenishments"),
        ("unknown_fields", "Fields that events carry, and that are ignored.", "unknown_fields"),
    ):
        rows = [[site.site, getattr(site, field)] for site in figures.sites]
        yield _gauge(name, meaning, rows, "site")
    states = "waiting", "held", "released"
    rows = [[site.site, state, getattr(site, state)] for site in figures.sites for state in states]
    yield _gauge("open_orders", "Orders that are not picked or cancelled.", rows, "site", "state")
    yield _gauge(
        "slotting_last_run_timestamp_seconds",
        "When slotting last ran to its end.",
        figures.slotted_at_s.items(),
        "site",
    )


def _wms_gauges(figures: gauges.Gauges) -> Iterator[Metric]:
    connections = figures.connections.items()
    for name, meaning, rows in (
        (
            "wms_up",
            "Whether a process serves the connection, and its last round succeeded.",
            [(site, wms.state == "up") for site, wms in connections],
        ),
        (
            "wms_served",
            "Whether a process holds the connection's lease.",
            [(site, wms.state != "unserved") for site, wms in connections],
        ),
        (
            "wms_last_answer_timestamp_seconds",
            "When the WMS last answered.",
            [(site, wms.heard_at.timestamp()) for site, wms in connections if wms.heard_at],
        ),
        (
            "wms_problems",
            "Transfers and refused writes that need a person.",
            [(site, len(wms.problems)) for site, wms in connections],
        ),
    ):
        yield _gauge(name, meaning, rows, "site")


def _gauge(name: str, meaning: str, rows: Iterable[Sequence[Any]], *labels: str) -> Metric:
    """Build a gauge from rows that each hold the values of the `labels`, and then the figure."""
    family = GaugeMetricFamily(f"pickwave_{name}", meaning, labels=labels)
    for *label_values, value in rows:
        if value is not None:
            family.add_metric(label_values, float(value))
    return family
