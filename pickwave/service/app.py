"""The composition root: everything that `pickwave run` runs."""

import gc
import socket
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

import sqlalchemy as sa
import uvicorn
from fastapi import APIRouter, FastAPI

from pickwave.connectors import asyncapi, http, solving
from pickwave.connectors.bell import Bell
from pickwave.connectors.cloudevents import Decoder
from pickwave.connectors.extension import Backend, Extension
from pickwave.connectors.kafka import clients, relay
from pickwave.connectors.kafka.consume import consume
from pickwave.db.inbox import Inbox
from pickwave.db.notifications import listen
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import Clock, utc_now
from pickwave.schedules.ticker import ticking
from pickwave.service import slotting
from pickwave.service.loops import keep_running
from pickwave.service.planning import Planning
from pickwave.service.settings import Settings
from pickwave.service.site_loop import Surroundings

HOST = "127.0.0.1"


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
    kafka, stop, bell = settings.kafka, threading.Event(), Bell()
    around = Surroundings(engine, clock)
    inbox = Inbox(engine, clock, settings.limits.future_s, around.right_of_way.taken)
    decoder = Decoder(settings.limits.event_bytes)
    planning = Planning(around, settings.planner_of, [relay.LEASE] if kafka.brokers else [])
    loops = {
        "leases": partial(planning.run, stop),
        "notifications": partial(listen, engine, stop, planning.site_changed, bell.ring),
    }
    if kafka.brokers:
        clients.ensure_topics(kafka)
        planning.note_backlog(True)
        holds_lease = partial(planning.holds, relay.LEASE)
        loops["consumer"] = partial(consume, kafka, decoder, inbox, stop, planning.note_backlog)
        loops["relay"] = partial(relay.relay, kafka, engine, bell, stop, holds_lease)

    contract = APIRouter()
    contract.get("/asyncapi.json", name="asyncapi")(lambda: asyncapi.document(kafka))
    app = http.create_app(
        http.incoming_routes(decoder, inbox),
        http.outgoing_routes(engine, bell, stop),
        solving.routes(),
        contract,
    )
    for extension in extensions:
        app.include_router(
            extension(Backend(engine, inbox, decoder, bell, clock, settings.planner_of, stop))
        )
    with ExitStack() as stack:
        address = stack.enter_context(_serving(app, settings.http.port))
        stack.callback(planning.close)
        stack.enter_context(ticking(slotting.jobs(settings, around, stop)))
        for name, work in loops.items():
            stack.callback(keep_running(name, work, stop).join, 10)
        try:
            yield address
        finally:
            stop.set()
            planning.wake()
            bell.ring()


@contextmanager
def _serving(app: FastAPI, port: int) -> Iterator[str]:
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        raise PickwaveError(f"Cannot listen on {HOST}:{port} (http.port): {cause}") from None
    # Accepted sockets inherit this. Without it, a small answer can wait 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    config = uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=2)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    with listener:
        thread.start()
        while thread.is_alive() and not server.started:
            time.sleep(0.01)
        try:
            yield f"http://{HOST}:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join(5)
