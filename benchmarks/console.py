"""How smoothly the console draws 50 pickers on a floor of 20,000 bins."""

import logging
import shutil
import statistics
import threading
import time
from contextlib import ExitStack, closing
from itertools import pairwise
from typing import Any

from playwright.sync_api import Page, sync_playwright

from pickwave import migrations
from pickwave.planner.options import PlannerOptions
from pickwave.service import app, database
from pickwave.service.local.process import scratch_folder
from pickwave.service.options import DatabaseOptions, HttpOptions
from pickwave.service.settings import Settings
from pickwave.service.telemetry import logs
from pickwave.simulation.clock import FastClock
from pickwave.simulation.generate import generate
from pickwave.simulation.links import HttpLink
from pickwave.simulation.wms import SimulatedWms
from pickwave.solvers.warm_up import warm_up_planning
from pickwave.web.routes import routes

PICKERS, BINS = 50, 20_000
_SPEED, _WATCH_S = 3, 8
_QUIET = "gpu", "quic", "background-networking", "component-update", "sync"

_RECORD = """() => {
    window.frameTimes = [];
    if (window.recording) return;
    window.recording = true;
    const frame = (at) => (frameTimes.push(at), requestAnimationFrame(frame));
    requestAnimationFrame(frame);
}"""


def measure() -> dict[str, Any]:
    logs.configure(logging.WARNING)
    warm_up_planning()
    scenario, stop = generate(1, skus=BINS, pickers=PICKERS, backlog=1500), threading.Event()
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        engine = stack.enter_context(database.opened(DatabaseOptions(folder=folder)))
        migrations.upgrade(engine)
        planner, clock = PlannerOptions(max_wait_minutes=0), FastClock(_SPEED)
        settings = Settings.model_construct(http=HttpOptions(port=0), planner=planner)
        address = stack.enter_context(app.running(settings, engine, clock, [routes]))
        wms = SimulatedWms(scenario, stack.enter_context(closing(HttpLink(address))), clock)

        def work() -> None:
            while not stop.is_set():
                wms.step()

        (thread := threading.Thread(target=work)).start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        while len(wms.book.lists) < PICKERS and thread.is_alive():
            time.sleep(0.5)
        browser = stack.enter_context(sync_playwright()).chromium.launch(
            executable_path=shutil.which("chromium"), args=[f"--disable-{x}" for x in _QUIET]
        )
        page, began = browser.new_page(viewport={"width": 1600, "height": 900}), time.monotonic()
        page.goto(f"{address}/console")
        page.locator(".entry").nth(PICKERS - 5).wait_for()
        loaded_s = time.monotonic() - began
        return {
            "pickers": PICKERS,
            "bins": len(scenario.bins),
            "loaded_s": round(loaded_s, 1),
            "watching": _frames(page, drags=False),
            "dragging": _frames(page, drags=True),
        }


def _frames(page: Page, *, drags: bool) -> dict[str, float]:
    page.mouse.move(500, 500)
    (page.mouse.down if drags else page.mouse.up)()
    page.evaluate(_RECORD)
    until = time.monotonic() + _WATCH_S
    while (left := until - time.monotonic()) > 0:
        if drags:
            page.mouse.move(400 + 200 * abs(left % 2 - 1), 500)
        page.wait_for_timeout(8 if drags else 500)
    times = page.evaluate("frameTimes")
    gaps = [b - a for a, b in pairwise(times)]
    return {
        "frames_per_s": round(1000 / statistics.fmean(gaps), 1),
        "frame_p99_ms": round(statistics.quantiles(gaps, n=100)[98], 1),
    }
