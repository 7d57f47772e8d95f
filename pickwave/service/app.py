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

from pickwave.connectors import asyncapi, http, sessions, solving
from pickwave.connectors.access import Calling, Gate
from pickwave.connectors.bell import Bell
from pickwave.connectors.extension import Backend, Extension
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.consume import consume
from pickwave.connectors.kafka.relay import relay
from pickwave.db import outbox
from pickwave.db.inbox import Inbox
from pickwave.db.notifications import listen
from pickwave.domain.errors import Outage
from pickwave.domain.values import Clock, utc_now
from pickwave.schedules import retention
from pickwave.schedules.ticker import ticking
from pickwave.service import probes, slotting, trail
from pickwave.service.loops import keep_running
from pickwave.service.metrics import Metrics, SharedGauges
from pickwave.service.presence import Presence
from pickwave.service.serving import serving
from pickwave.service.settings import Settings
from pickwave.service.site_loop import Surroundings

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
    roles, stop, bell = settings.service.roles, threading.Event(), Bell()
    around = Surroundings(engine, clock, settings.service.heartbeat_s)
    witness = partial(trail.received, around.metrics)
    inbox = Inbox(engine, clock, settings.limits.future_s, around.right_of_way.taken, witness)
    backend = Backend(engine, inbox, settings.decoder(), bell, clock, settings.planner_of, stop)
    presence = Presence(settings, around)
    loops: dict[str, Callable[[], object]] = {
        "presence": partial(presence.run, stop),
        "notifications": partial(listen, engine, stop, presence.site_changed, bell.ring),
    }
    if settings.kafka.brokers and "ingest" in roles:
        loops |= _kafka_loops(settings, backend, presence, around.metrics)
    jobs = []
    if "plan" in roles:
        jobs += slotting.jobs(settings, around, stop)
        jobs.append(retention.job(settings.retention, engine, clock, stop))

    threads: list[threading.Thread] = []
    app = _api(settings, backend, extensions)
    around.metrics.registry.register(SharedGauges(engine, clock))
    app.include_router(probes.routes(threads, presence.waiting_for, around.metrics.registry, stop))
    with ExitStack() as stack:
        address = stack.enter_context(serving(app, settings.http))
        stack.enter_context(ticking(jobs))
        stack.callback(presence.close)
        for name, work in loops.items():
            threads.append(keep_running(name, work, stop))
            stack.callback(threads[-1].join, 5)
        try:
            yield address
        finally:
            stop.set()
            presence.wake()
            bell.ring()


def _kafka_loops(
    settings: Settings, backend: Backend, presence: Presence, metrics: Metrics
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
        consume(kafka, topics, backend.decoder, backend.inbox, stop, presence.note_intake)

    dialects, unmapped = settings.outgoing, metrics.unmapped.inc
    relaying = partial(
        relay, kafka, engine, backend.bell, stop, presence.relays, dialects, unmapped
    )
    return {"consumer": consuming, "relay": relaying}


def _api(settings: Settings, backend: Backend, extensions: Sequence[Extension]) -> FastAPI:
    gate = Gate(backend.engine, settings.http.needs_token, settings.limits.requests_per_s)
    if "serve" not in settings.service.roles:
        return http.create_app(gate, settings.http.known_names)
    contract = APIRouter()

    @contract.get("/asyncapi.json", name="asyncapi")
    def get_contract(_: Calling) -> dict[str, Any]:
        """The events, with this service's topics."""
        return asyncapi.document(settings.kafka)

    app = http.create_app(
        gate,
        settings.http.known_names,
        http.incoming_routes(backend.decoder, backend.inbox),
        http.outgoing_routes(backend.engine, backend.bell, backend.stop),
        sessions.routes(),
        solving.routes(),
        contract,
    )
    for extension in extensions:
        app.include_router(extension(backend))
    return app
