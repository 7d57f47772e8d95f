"""`pickwave run`."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import sqlalchemy as sa
import structlog

from pickwave import migrations
from pickwave.cli.common.terminal import stop_requests
from pickwave.db.core import tokens
from pickwave.domain.errors import first_line
from pickwave.service import app, database, settings
from pickwave.service.runtime.threads import unavailable_server
from pickwave.service.telemetry import logs
from pickwave.solvers.warm_up import warm_up
from pickwave.web.routes import routes

log = structlog.get_logger()


def run(config: Path | None) -> None:
    chosen = settings.load(config)
    logs.configure(logging.getLevelNamesMapping()[chosen.service.log_level.upper()])
    if not chosen.database.url:
        log.info("Using the embedded database", folder=str(database.folder_of(chosen.database)))
    with _started(chosen) as address, stop_requests() as stop:
        roles = sorted(chosen.service.roles)
        log.info("Ready", http=address, kafka=chosen.kafka.brokers or "none", roles=roles)
        while not stop.wait(0.5):
            pass
        log.info("Stopping")


@contextmanager
def _started(chosen: settings.Settings) -> Iterator[str]:
    """Waits for a Postgres that does not answer, and fails on one that refuses."""
    with ExitStack() as stack:
        while True:
            try:
                address = _start(chosen, stack)
                break
            except Exception as error:
                if not (server := unavailable_server(error)):
                    raise
                stack.close()
                log.warning(f"Waiting for {server}", cause=first_line(error))
                time.sleep(1)
        yield address


def _start(chosen: settings.Settings, stack: ExitStack) -> str:
    engine = stack.enter_context(database.opened(chosen.database))
    if migrations.upgrade(engine) != migrations.latest():
        log.info("Migrated the database", schema=migrations.latest())
    if chosen.http.needs_token:
        _warn_if_locked_out(engine)
    if chosen.service.roles & {"plan", "serve"}:
        log.info("Loading the solver; the first start compiles it")
        warm_up()
    app.tune_interpreter()
    return stack.enter_context(app.running(chosen, engine, extensions=[routes]))


def _warn_if_locked_out(engine: sa.Engine) -> None:
    with engine.connect() as connection:
        if not tokens.listed(connection):
            log.warning("Requests need a token, and there is none: run `pickwave token create`")
