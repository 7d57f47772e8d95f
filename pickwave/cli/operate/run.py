"""`pickwave run`: start the service, and run it until a signal stops it."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import sqlalchemy as sa
import structlog

from pickwave import migrations
from pickwave.cli.common.solver_loading import load_solvers
from pickwave.cli.common.terminal import stop_requests
from pickwave.db.core import tokens
from pickwave.domain.errors import first_line
from pickwave.service import app, database, settings
from pickwave.service.runtime.threads import unavailable_server
from pickwave.service.telemetry import logs
from pickwave.solvers import warm_up
from pickwave.solvers.precompile import precompile
from pickwave.web.routes import routes

log = structlog.get_logger()

# The main thread waits in steps of this length, because on Windows a signal cannot interrupt a
# wait. A longer step delays the stop.
_STOP_POLL_S = 0.5
# The pause between attempts to reach a server at start-up. Each attempt logs a warning.
_RETRY_S = 1


def run_service(config_path: Path | None) -> None:
    """Run the service with these settings. Return when it has been asked to stop."""
    config = settings.load(config_path)
    logs.configure(logging.getLevelNamesMapping()[config.service.log_level.upper()])
    if not config.database.url:
        log.info("Using the embedded database", folder=str(database.folder_of(config.database)))
    with _running_service(config) as address, stop_requests() as stop:
        roles = sorted(config.service.roles)
        log.info("Ready", http=address, kafka=config.kafka.brokers or "none", roles=roles)
        while not stop.wait(_STOP_POLL_S):
            pass
        log.info("Stopping")


@contextmanager
def _running_service(config: settings.Settings) -> Iterator[str]:
    """Start the service, and yield its HTTP address.

    If Postgres does not answer, this waits for it. If Postgres refuses the connection's
    credentials, this fails, since waiting would not help.
    """
    with ExitStack() as stack:
        while True:
            try:
                address = _start(config, stack)
                break
            except Exception as error:
                server = unavailable_server(error)
                if not server:
                    raise
                stack.close()
                log.warning(f"Waiting for {server}", cause=first_line(error))
                time.sleep(_RETRY_S)
        yield address


def _start(config: settings.Settings, stack: ExitStack) -> str:
    """Make one attempt to start, and return the HTTP address. Closing `stack` stops it again."""
    engine = stack.enter_context(database.opened(config.database))
    if migrations.upgrade(engine) != migrations.latest():
        log.info("Migrated the database", schema=migrations.latest())
    if config.http.needs_token:
        _warn_if_no_token_exists(engine)
    if config.service.roles & {"plan", "serve"}:
        log.info("Loading the solver; the first start compiles it")
        _load_solvers()
    app.tune_interpreter()
    return stack.enter_context(app.running(config, engine, extensions=[routes]))


def _load_solvers() -> None:
    if sys.stderr.isatty():
        load_solvers(warm_up.DEFAULTS)
    else:
        # A progress bar has no place among the JSON lines of the log.
        precompile(warm_up.DEFAULTS)
        warm_up.DEFAULTS.load()


def _warn_if_no_token_exists(engine: sa.Engine) -> None:
    with engine.connect() as connection:
        if not tokens.all_tokens(connection):
            log.warning("Requests need a token, and there is none: run `pickwave token create`")
