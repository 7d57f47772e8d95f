"""The composition root: everything that `pickwave run` runs."""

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
from pickwave.connectors.http.auth import Authenticator, Calling
from pickwave.connectors.http.backend import Backend, Extension
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.consume import consume
from pickwave.connectors.kafka.relay import relay
from pickwave.connectors.outbox_signal import OutboxSignal
from pickwave.db.core import outbox
from pickwave.db.core.notifications import listen
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.errors import Outage
from pickwave.domain.values import Clock, utc_now
from pickwave.schedules.retention import Retention
from pickwave.schedules.slotting import Slotting
from pickwave.schedules.ticker import ticking
from pickwave.service.http_server import serving
from pickwave.service.runtime.coordinator import Coordinator
from pickwave.service.runtime.site_loop import SharedResources
from pickwave.service.runtime.threads import keep_running
from pickwave.service.settings import Settings
from pickwave.service.telemetry import order_logging, probes
from pickwave.service.telemetry.metrics import Metrics, SharedGauges

log = structlog.get_logger()


def tune_interpreter() -> None:
    """For a process that is mainly the service."""
    # A thread that returns from Postgres should not wait 5 ms for the GIL.
    sys.setswitchinterval(0.001)
    # A batch of events is many short-lived objects without cycles.
    gc.freeze()
    gc.set_threshold(500_000, 10, 10)


@contextmanager
def running(
    settings: Settings,
    engine: sa.Engine,
    clock: Clock = utc_now,
    extensions: Sequence[Extension] = (),
) -> Iterator[str]:
    """Run the service in threads, on a migrated database. Yields the HTTP API's address."""
    roles, stop, outbox_signal = settings.service.roles, threading.Event(), OutboxSignal()
    shared = SharedResources(engine, clock, settings.service.heartbeat_s)
    on_commit = partial(order_logging.received, shared.metrics)
    inbox = Inbox(engine, clock, settings.limits.future_s, shared.search_throttle.busy, on_commit)
    backend = Backend(
        engine, inbox, settings.decoder(), outbox_signal, clock, settings.planner_of, stop
    )
    coordinator = Coordinator(settings, shared)
    loops: dict[str, Callable[[], object]] = {
        "presence": partial(coordinator.run, stop),
        "notifications": partial(
            listen, engine, stop, coordinator.site_changed, outbox_signal.notify
        ),
    }
    if settings.kafka.brokers and "ingest" in roles:
        loops |= _kafka_loops(settings, backend, coordinator, shared.metrics)
    jobs = []
    if "plan" in roles:
        jobs += Slotting(engine, clock, settings.planner_of, settings.slotting_of, stop).jobs()
        jobs.append(Retention(settings.retention, engine, clock, stop, settings.learned_days).job())

    threads: list[threading.Thread] = []
    app = _api(settings, backend, extensions)
    shared.metrics.registry.register(SharedGauges(engine, clock))
    app.include_router(
        probes.routes(threads, coordinator.waiting_for, shared.metrics.registry, stop)
    )
    with ExitStack() as stack:
        address = stack.enter_context(serving(app, settings.http))
        stack.enter_context(ticking(jobs))
        stack.callback(coordinator.close)
        for name, work in loops.items():
            threads.append(keep_running(name, work, stop))
            stack.callback(threads[-1].join, 5)
        try:
            yield address
        finally:
            stop.set()
            coordinator.wake()
            outbox_signal.notify()


def _kafka_loops(
    settings: Settings, backend: Backend, coordinator: Coordinator, metrics: Metrics
) -> dict[str, Callable[[], object]]:
    """A wrong setting ends the start. Brokers that do not answer are waited for."""
    kafka, engine, stop = settings.kafka, backend.engine, backend.stop
    ensure_topics = cache(partial(clients.ensure_topics, kafka, settings.topics_in_dialect()))
    with engine.begin() as connection:
        outbox.advance(connection, outbox.KAFKA_CURSOR, 0)  # from now on, Kafka is owed all events
    try:
        ensure_topics()
    except Outage as outage:
        log.warning("Waiting for Kafka", cause=str(outage))

    def consuming() -> None:
        ensure_topics()
        topics = settings.topics_read()
        consume(kafka, topics, backend.decoder, backend.inbox, stop, coordinator.note_intake)

    dialects, unmapped = settings.outgoing, metrics.unmapped.inc
    relaying = partial(
        relay, kafka, engine, backend.outbox_signal, stop, coordinator.relays, dialects, unmapped
    )
    return {"consumer": consuming, "relay": relaying}


def _api(settings: Settings, backend: Backend, extensions: Sequence[Extension]) -> FastAPI:
    authenticator = Authenticator(
        backend.engine, settings.http.needs_token, settings.limits.requests_per_s
    )
    if "serve" not in settings.service.roles:
        return create_app(authenticator, settings.http.known_names)
    contract = APIRouter()

    @contract.get("/asyncapi.json", name="asyncapi")
    def get_contract(_: Calling) -> dict[str, Any]:
        """The events, with this service's topics."""
        return asyncapi.document(settings.kafka)

    app = create_app(
        authenticator,
        settings.http.known_names,
        events.incoming_routes(backend.decoder, backend.inbox),
        events.outgoing_routes(backend.engine, backend.outbox_signal, backend.stop),
        sign_in.routes(),
        solving.routes(),
        contract,
    )
    for extension in extensions:
        app.include_router(extension(backend))
    return app
