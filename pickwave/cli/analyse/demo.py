"""`pickwave demo`: the service and the simulated WMS, on throwaway servers."""

import json
import logging
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Literal, NamedTuple

import sqlalchemy as sa
import typer
from rich.live import Live

from pickwave import migrations
from pickwave.cli.analyse import demo_view
from pickwave.cli.common.terminal import console, step, stop_requests
from pickwave.connectors.files.cells import DateOrder
from pickwave.connectors.files.order_log import read_order_logs
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.db.slotting import runs
from pickwave.domain.errors import PickwaveError
from pickwave.planner.options import PlannerOptions
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.service import app, database
from pickwave.service.local import kafka
from pickwave.service.local.process import Unavailable, scratch_folder
from pickwave.service.settings import DatabaseOptions, HttpOptions, Settings
from pickwave.service.telemetry import logs
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.clock import FastClock
from pickwave.simulation.from_log import from_log, place
from pickwave.simulation.generate import generate
from pickwave.simulation.links import HttpLink, KafkaLink
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.wms import SimulatedWms
from pickwave.solvers.warm_up import warm_up_planning, warm_up_slotting
from pickwave.web.routes import routes

# With orders waiting and nobody walking for this long, the service has lost them.
_PAST_DAYS, _NIGHT_AFTER_S = 7, 6.0
_STALLED_S = 60.0
_LONGEST_HOLD_S = 60 * PlannerOptions().max_wait_minutes


class Options(NamedTuple):
    kafka: bool | None
    seconds: float | None
    mode: Literal["pull", "push"]
    speed: float
    seed: int
    port: int
    as_json: bool


def scenario(orders: Path | None, dates: DateOrder | None, seed: int) -> Scenario:
    return (
        from_log(place(read_order_logs([orders], dates), seed))
        if orders
        else replace(generate(seed, past_days=_PAST_DAYS), guests=["Guest"])
    )


def run(options: Options, scenario: Scenario) -> None:
    logs.configure(logging.WARNING)
    for note in scenario.notes:
        print(note, flush=True)
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        brokers = _start_kafka(stack, folder / "kafka", options.kafka)
        with step("Starting PostgreSQL"):
            engine = stack.enter_context(database.opened(DatabaseOptions(folder=folder / "db")))
            migrations.upgrade(engine)
        with step("Loading the solver (the first run compiles it)"):
            (warm_up_slotting if scenario.history else warm_up_planning)()
        clock = FastClock(options.speed)
        # Built without reading the environment: a demo must never reach real servers.
        # On a fast clock, a moment's lag would look like an abandoned list.
        settings = Settings.model_construct(
            kafka=KafkaOptions(brokers=brokers),
            http=HttpOptions(port=options.port),
            planner=PlannerOptions(mode=options.mode, list_timeout_minutes=0),
            slotting=_night(engine, scenario, clock),
        )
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
            stack.close()

    violations = audit(wms.record, drained=drained)
    figures = {"transport": transport, **demo_view.figures(wms), "violations": len(violations)}
    print(*demo_view.summary(wms, figures, violations), sep="\n")
    if options.as_json:
        print(json.dumps(figures | {"complete": wms.done, "notes": scenario.notes}))
    if violations or (drained and not wms.done):
        raise typer.Exit(1)


def _night(engine: sa.Engine, scenario: Scenario, clock: FastClock) -> SlottingOptions:
    """The first night falls a few real seconds into the demo, once the history has arrived."""
    if not scenario.history:
        return SlottingOptions(schedule="off")
    with engine.begin() as connection:
        runs.last_occurrence(connection, scenario.site, clock.start)
    at = clock.start + timedelta(seconds=60 + min(_NIGHT_AFTER_S * clock.speed, 80_000))
    return SlottingOptions(
        schedule=f"{at:%H:%M}",
        approval="automatic",
        max_moves=60,
        search_minutes=0.1,
        min_history_days=5,
    )


def _start_kafka(stack: ExitStack, folder: Path, wanted: bool | None) -> str | None:
    if wanted is False:
        return None
    try:
        with step(f"Finding Apache Kafka {kafka.VERSION} (the first run downloads it)") as say:
            jars = kafka.jars(say)
        with step("Starting Kafka"):
            return stack.enter_context(kafka.running(folder, jars))
    except Unavailable as cause:
        if wanted:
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
    """Returns whether the pickers went on until no more work came."""
    screen = console()
    began = active = shown = time.monotonic()
    with (
        Live(console=screen, auto_refresh=False, transient=True)
        if screen.is_terminal
        else ExitStack() as live
    ):
        while not wms.done:
            now = time.monotonic()
            if stop.is_set() or (seconds is not None and now - began >= seconds):
                return False
            if wms.book.lists:
                active = now
            elif now - active > _STALLED_S + _LONGEST_HOLD_S / clock.speed:
                print(f"No list has come for {now - active:.0f} s, so the demo ends.")
                break
            wms.step()
            if isinstance(live, Live) and now - shown > 0.25:
                shown = now
                live.update(demo_view.board(wms, clock, transport), refresh=True)
            elif now - shown > 5:
                shown = now
                print(demo_view.progress_line(demo_view.figures(wms)), flush=True)
    return True
