"""`pickwave run`."""

from pathlib import Path

import structlog

from pickwave import migrations
from pickwave.cli.terminal import stop_requests
from pickwave.service import app, database, logs, settings
from pickwave.solvers.warm_up import warm_up
from pickwave.web.routes import routes

log = structlog.get_logger()


def run(config: Path | None) -> None:
    chosen = settings.load(config)
    logs.configure()
    if not chosen.database.url:
        log.info("Using the embedded database", folder=str(database.folder_of(chosen.database)))
    with database.opened(chosen.database) as engine:
        if migrations.upgrade(engine) != migrations.latest():
            log.info("Migrated the database", schema=migrations.latest())
        log.info("Loading the solver; the first start compiles it")
        warm_up()
        app.tune_interpreter()
        with app.running(chosen, engine, extensions=[routes]) as address, stop_requests() as stop:
            log.info("Ready", http=address, kafka=chosen.kafka.brokers or "none")
            while not stop.wait(0.5):
                pass
            log.info("Stopping")
