"""`pickwave demo`: run the service and a simulated WMS on throwaway servers."""

import json
import logging
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from typing import Literal, NamedTuple

import sqlalchemy as sa
import typer

from pickwave import migrations
from pickwave.cli.analyse import demo_view
from pickwave.cli.analyse.demo_figures import current_figures
from pickwave.cli.common.solver_loading import load_solvers
from pickwave.cli.common.terminal import step, stop_requests
from pickwave.connectors.files.options import DateOrder, FileOptions
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.db.slotting import runs
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import utc_now
from pickwave.planner.options import PlannerOptions
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.service import app, database
from pickwave.service.local import kafka
from pickwave.service.local.process import Unavailable, scratch_folder
from pickwave.service.options import DatabaseOptions, HttpOptions
from pickwave.service.settings import Settings
from pickwave.service.telemetry import logs
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.clock import FastClock
from pickwave.simulation.enrich import with_realities
from pickwave.simulation.from_files import load
from pickwave.simulation.from_log import from_log
from pickwave.simulation.generate import generate
from pickwave.simulation.links import HttpLink, KafkaLink
from pickwave.simulation.realities import FloorRealities
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.wms import SimulatedWms
from pickwave.solvers import warm_up
from pickwave.web.routes import routes

# What a generated site has beyond plain picking. Its twelve totes fill the cart's 240 litres, and
# enough SKUs are in reserve for the orders that wait at the start to call some down.
_REALITIES = FloorRealities(
    cut_offs_every_minutes=30, tote_volume_l=Decimal(20), singles_per_tote=6, in_reserve=0.03
)
_REALITIES_NOTE = (
    f"A carrier collects every {_REALITIES.cut_offs_every_minutes} minutes, up to "
    f"{_REALITIES.singles_per_tote} orders of one line share a tote, and some stock is in reserve."
)
# About what the pickers manage. With more, the backlog grows until every order is late.
_ORDERS_PER_PICKER_HOUR = 46
# Days of past orders that a generated site comes with, so that slotting has something to learn.
_HISTORY_DAYS = 7
# Slotting runs this many real seconds into the demo, by when that history has been loaded.
_SLOTTING_AFTER_S = 6.0
# The schedule is a time of day, so in simulated time the delay must stay under 24 hours.
_MAX_SLOTTING_DELAY_S = 80_000
# The demo gives up when no list has been live for this many real seconds, beyond the time for
# which the planner may hold an order back. The service must then have lost the waiting orders.
_STALLED_S = 60.0
# The simulated seconds for which the planner may hold an order back.
_MAX_ORDER_WAIT_S = 60 * PlannerOptions().max_wait_minutes


class DemoOptions(NamedTuple):
    """The command's flags."""

    kafka: bool | None
    """True requires Kafka, False uses HTTP, and None uses Kafka if it can be started."""
    seconds: float | None
    mode: Literal["pull", "push"]
    speed: float
    seed: int
    port: int
    as_json: bool


def build_scenario(orders: Path | None, dates: DateOrder | None, seed: int) -> Scenario:
    """Return the site and its orders: from the order log if there is one, and else generated."""
    if orders:
        return from_log(load([orders], FileOptions(dates), seed))
    plain = generate(seed, orders_per_picker_hour=_ORDERS_PER_PICKER_HOUR, past_days=_HISTORY_DAYS)
    scenario = with_realities(plain, _REALITIES, seed, utc_now().date())
    return replace(scenario, guests=["Guest"], notes=[*scenario.notes, _REALITIES_NOTE])


def run(options: DemoOptions, scenario: Scenario) -> None:
    """Start the servers and the service, play the scenario, and print the audited result."""
    logs.configure(logging.WARNING)
    for note in scenario.notes:
        print(note, flush=True)
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        brokers = _start_kafka(stack, folder / "kafka", options.kafka)
        with step("Starting PostgreSQL"):
            engine = stack.enter_context(database.opened(DatabaseOptions(folder=folder / "db")))
            migrations.upgrade(engine)
        load_solvers(warm_up.slotting() if scenario.history else warm_up.PLANNING)
        clock = FastClock(options.speed)
        settings = _settings(options, brokers, _schedule_slotting(engine, scenario, clock))
        app.tune_interpreter()
        address = stack.enter_context(app.running(settings, engine, clock, [routes]))
        print(f"Watch it at {address}/console, or pick as Guest at /handheld.", flush=True)
        link = stack.enter_context(
            closing(KafkaLink(settings.kafka) if brokers else HttpLink(address))
        )
        wms = SimulatedWms(scenario, link, clock, seed=options.seed, push=options.mode == "push")
        transport = "kafka" if brokers else "http"
        with stop_requests() as stop:
            drained = _play(wms, clock, transport, options.seconds, stop)
            # Stop the servers inside this block, so that a second Ctrl-C cannot interrupt that.
            stack.close()

    violations = audit(wms.record, drained=drained)
    figures = {
        "transport": transport,
        **current_figures(wms),
        "violations": len(violations),
    }
    print(*demo_view.summary(wms, figures, violations), sep="\n")
    if options.as_json:
        print(json.dumps(figures | {"complete": wms.done, "notes": scenario.notes}))
    if violations or (drained and not wms.done):
        raise typer.Exit(1)


def _settings(options: DemoOptions, brokers: str | None, slotting: SlottingOptions) -> Settings:
    """Build the settings without reading the environment: a demo must never reach real servers."""
    return Settings.model_construct(
        kafka=KafkaOptions(brokers=brokers),
        http=HttpOptions(port=options.port),
        # Lists never time out, because on a fast clock a moment's lag would look like a long one.
        planner=PlannerOptions(mode=options.mode, list_timeout_minutes=0),
        slotting=slotting,
    )


def _schedule_slotting(engine: sa.Engine, scenario: Scenario, clock: FastClock) -> SlottingOptions:
    """Return options that make the nightly slotting run a few real seconds into the demo."""
    if not scenario.history:
        return SlottingOptions(schedule="off")
    # A site's schedule counts from when it is first seen. Record that as the start of the demo.
    with engine.begin() as connection:
        runs.last_occurrence(connection, scenario.site, clock.start)
    delay = timedelta(seconds=min(_SLOTTING_AFTER_S * clock.speed, _MAX_SLOTTING_DELAY_S))
    # The schedule drops the seconds, so a minute is added to keep it from falling too early.
    run_at = clock.start + delay + timedelta(minutes=1)
    # The run is small, quick and needs no approval, so that its moves are made while one watches.
    return SlottingOptions(
        schedule=f"{run_at:%H:%M}",
        approval="automatic",
        max_moves=60,
        search_minutes=0.1,
        min_history_days=5,
    )


def _start_kafka(stack: ExitStack, folder: Path, use_kafka: bool | None) -> str | None:
    """Start a local Kafka and return its address, or return None if the demo is to use HTTP."""
    if use_kafka is False:
        return None
    try:
        with step(f"Finding Apache Kafka {kafka.VERSION} (the first run downloads it)") as show:
            jars = kafka.jars(show)
        with step("Starting Kafka"):
            return stack.enter_context(kafka.running(folder, jars))
    except Unavailable as cause:
        if use_kafka:
            raise PickwaveError(f"--kafka: {cause}.") from None
        print(f"No Kafka ({cause}), so the demo uses the HTTP connector.", flush=True)
        return None


def _play(
    wms: SimulatedWms,
    clock: FastClock,
    transport: str,
    seconds: float | None,
    stop: threading.Event,
) -> bool:
    """Run the simulated WMS, showing its progress.

    Return True if it ran until no more work came, and False if `stop` or `seconds` ended it.
    """
    started_s = last_busy_s = time.monotonic()
    with demo_view.progress_display(wms, clock, transport) as refresh:
        while not wms.done:
            now_s = time.monotonic()
            if stop.is_set() or (seconds is not None and now_s - started_s >= seconds):
                return False
            if wms.book.lists:
                last_busy_s = now_s
            elif now_s - last_busy_s > _STALLED_S + _MAX_ORDER_WAIT_S / clock.speed:
                print(f"No list has come for {now_s - last_busy_s:.0f} s, so the demo ends.")
                break
            wms.step()
            refresh()
    return True
