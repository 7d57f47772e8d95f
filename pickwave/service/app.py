"""The composition root: builds and starts everything that `pickwave run` runs.

A process does only the parts that its roles name: `ingest` reads and writes Kafka and the
connected WMSs, `plan` plans sites and runs the scheduled jobs, and `serve` answers the HTTP API.
"""

import gc
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any

import sqlalchemy as sa
import structlog
from fastapi import APIRouter, FastAPI

from pickwave.connectors import asyncapi
from pickwave.connectors.http import events, sign_in, solving
from pickwave.connectors.http.app import create_app
from pickwave.connectors.http.auth import AuthenticatedCaller, Authenticator
from pickwave.connectors.http.backend import Backend, Extension
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.consume import consume
from pickwave.connectors.kafka.relay import relay
from pickwave.connectors.outbox_signal import OutboxSignal
from pickwave.connectors.wms.adapters import open_adapter
from pickwave.connectors.wms.sync.connection import SiteSettings, serve
from pickwave.db.core import leases, outbox
from pickwave.db.core.notifications import listen
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.errors import Outage
from pickwave.domain.values import Clock, utc_now
from pickwave.schedules.retention import Retention
from pickwave.schedules.slotting import Slotting
from pickwave.schedules.ticker import ticking
from pickwave.service.http_server import serving
from pickwave.service.runtime.coordinator import Coordinator
from pickwave.service.runtime.shared_resources import SharedResources
from pickwave.service.runtime.threads import keep_running
from pickwave.service.settings import Settings
from pickwave.service.telemetry import order_logging, probes
from pickwave.service.telemetry.metrics import Metrics, SharedGauges

log = structlog.get_logger()

# With Python's default, a thread that returns from Postgres waits up to 5 ms for the GIL.
_GIL_SWITCH_INTERVAL_S = 0.001
# A batch of events is many short-lived objects without cycles, so collecting often gains nothing.
_GC_THRESHOLDS = 500_000, 10, 10
# How long a shutdown waits for each loop. One that is stuck ends with the process.
_LOOP_SHUTDOWN_S = 5

# Each loop runs in a thread of its own. Its name appears in the logs when it fails.
_Loops = dict[str, Callable[[], object]]


def tune_interpreter() -> None:
    """Tune thread switching and garbage collection, in a process that is mainly the service."""
    sys.setswitchinterval(_GIL_SWITCH_INTERVAL_S)
    gc.freeze()
    gc.set_threshold(*_GC_THRESHOLDS)


@contextmanager
def running(
    settings: Settings,
    engine: sa.Engine,
    clock: Clock = utc_now,
    extensions: Sequence[Extension] = (),
) -> Iterator[str]:
    """Run the service in threads, on a migrated database, and yield the HTTP API's address."""
    stop = threading.Event()
    shared = SharedResources(engine, clock, settings.service.heartbeat_s)
    backend = _backend(settings, shared, stop)
    coordinator = Coordinator(settings, shared)
    loops = _loops(settings, backend, coordinator, shared.metrics)
    jobs = []
    if "plan" in settings.service.roles:
        slotting = Slotting(engine, clock, settings.planner_of, settings.slotting_of, stop)
        retention = Retention(settings.retention, engine, clock, stop, settings.history_days_of)
        jobs = [*slotting.jobs(), retention.job()]

    threads: list[threading.Thread] = []  # filled below, and watched by the liveness probe
    app = _http_app(settings, backend, extensions)
    shared.metrics.registry.register(SharedGauges(engine, clock))
    app.include_router(
        probes.routes(threads, coordinator.waiting_for, shared.metrics.registry, stop)
    )
    with ExitStack() as stack:
        address = stack.enter_context(serving(app, settings.http))
        stack.enter_context(ticking(jobs))
        stack.callback(coordinator.close)
        for name, loop in loops.items():
            thread = keep_running(name, loop, stop)
            threads.append(thread)
            stack.callback(thread.join, _LOOP_SHUTDOWN_S)
        try:
            yield address
        finally:
            stop.set()
            # Loops that are asleep must wake to see that they should stop.
            coordinator.wake()
            backend.outbox_signal.notify()


def _backend(settings: Settings, shared: SharedResources, stop: threading.Event) -> Backend:
    """Build the inbox, and what else the connectors need to take events in and out."""
    on_commit = partial(order_logging.log_received, shared.metrics)
    busy = shared.search_throttle.busy
    return Backend(
        engine=shared.engine,
        inbox=Inbox(shared.engine, shared.clock, settings.limits.future_s, busy, on_commit),
        decoder=settings.decoder(),
        outbox_signal=OutboxSignal(),
        clock=shared.clock,
        options_of=settings.planner_of,
        stop=stop,
    )


def _loops(
    settings: Settings, backend: Backend, coordinator: Coordinator, metrics: Metrics
) -> _Loops:
    """Return the loops that last as long as the process. The coordinator starts the sites' own."""

    def pass_on_notifications() -> None:
        listen(backend.engine, backend.stop, coordinator.site_changed, backend.outbox_signal.notify)

    loops: _Loops = {
        "presence": partial(coordinator.run, backend.stop),
        "notifications": pass_on_notifications,
    }
    if settings.kafka.brokers and "ingest" in settings.service.roles:
        loops |= _kafka_loops(settings, backend, coordinator, metrics)
    if "ingest" in settings.service.roles:
        for site in settings.wms:
            loops[leases.wms_of(site)] = _wms_loop(site, settings, backend, coordinator)
    return loops


def _wms_loop(
    site: str, settings: Settings, backend: Backend, coordinator: Coordinator
) -> Callable[[], None]:
    """Return the loop that serves a site's connection. Without its key, the start ends here."""
    options = settings.wms[site]
    options.key()
    if not options.handheld_url:
        options = options.model_copy(update={"handheld_url": settings.http.address})
    history_days = settings.slotting_of(site).history_days
    return partial(
        serve,
        SiteSettings(site, options, settings.planner_of(site), history_days),
        open_adapter,
        backend.inbox,
        backend.clock,
        backend.outbox_signal,
        partial(coordinator.held_lease, leases.wms_of(site)),
        backend.stop,
    )


def _kafka_loops(
    settings: Settings, backend: Backend, coordinator: Coordinator, metrics: Metrics
) -> _Loops:
    """Check the topics, and return the loops that read from Kafka and write to it.

    A wrong setting raises here, and so ends the start. If the brokers merely do not answer, the
    service starts and waits for them.
    """
    # The cache remembers only a call that succeeded, so the check is repeated until one does.
    ensure_topics = cache(
        partial(clients.ensure_topics, settings.kafka, settings.outgoing_dialect_topics())
    )
    with backend.engine.begin() as connection:
        # Once the relay has a cursor, the outbox keeps every event until Kafka has it.
        outbox.advance(connection, outbox.KAFKA_CURSOR, 0)
    try:
        ensure_topics()
    except Outage as outage:
        log.warning("Waiting for Kafka", cause=str(outage))

    def run_consumer() -> None:
        ensure_topics()
        consume(
            settings.kafka,
            settings.topics_read(),
            backend.decoder,
            backend.inbox,
            backend.stop,
            on_status=coordinator.set_consumer_status,
        )

    def run_relay() -> None:
        relay(
            settings.kafka,
            backend.engine,
            backend.outbox_signal,
            backend.stop,
            holds_lease=coordinator.holds_relay_lease,
            dialects=settings.outgoing,
            on_unmapped=metrics.unmapped.inc,
        )

    return {"consumer": run_consumer, "relay": run_relay}


def _http_app(settings: Settings, backend: Backend, extensions: Sequence[Extension]) -> FastAPI:
    """Build the HTTP application. Without the role `serve` it has none of the API's routes."""
    authenticator = Authenticator(
        backend.engine, settings.http.needs_token, settings.limits.requests_per_s
    )
    if "serve" not in settings.service.roles:
        return create_app(authenticator, settings.http.allowed_hosts)
    contract = APIRouter()

    @contract.get("/asyncapi.json", name="asyncapi")
    def get_contract(_: AuthenticatedCaller) -> dict[str, Any]:
        """Return the AsyncAPI document of the events, with this service's topics."""
        return asyncapi.document(settings.kafka)

    app = create_app(
        authenticator,
        settings.http.allowed_hosts,
        events.incoming_routes(backend.decoder, backend.inbox),
        events.outgoing_routes(backend.engine, backend.outbox_signal, backend.stop),
        sign_in.routes(),
        solving.routes(),
        contract,
    )
    for extension in extensions:
        app.include_router(extension(backend))
    return app
