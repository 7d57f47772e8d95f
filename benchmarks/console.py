"""Measure how smoothly the console draws 50 pickers on a floor of 20,000 bins."""

import logging
import shutil
import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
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
from pickwave.solvers import warm_up
from pickwave.web.routes import routes

_PICKERS = 50
_BINS = 20_000
# Enough waiting orders to give every picker a full cart more than twice.
_BACKLOG = 1500
# The page has loaded once it shows this entry. Not the last, as some pickers are between lists.
_ENTRY_WHEN_LOADED = _PICKERS - 5
# The clock is slow for a simulation, so that the pickers stay on their lists while we watch.
_SPEED = 3
# Each measurement lasts for some hundreds of frames, enough for a 99th percentile.
_WATCH_S = 8
# While dragging, the mouse moves about twice in each frame.
_MOUSE_STEP_MS = 8
_POLL_MS = 500
# Chromium draws without a GPU, and does nothing in the background that would disturb the timing.
_DISABLED_FEATURES = "gpu", "quic", "background-networking", "component-update", "sync"

_RECORD_FRAME_TIMES = """() => {
    window.frameTimes = [];
    if (window.recording) return;
    window.recording = true;
    const frame = (at) => (frameTimes.push(at), requestAnimationFrame(frame));
    requestAnimationFrame(frame);
}"""


def measure() -> dict[str, Any]:
    """Return the console's loading time, and its frame rate at rest and while it is dragged."""
    logs.configure(logging.WARNING)
    warm_up.PLANNING.load()
    scenario = generate(1, skus=_BINS, pickers=_PICKERS, backlog=_BACKLOG)
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        engine = stack.enter_context(database.opened(DatabaseOptions(folder=folder)))
        migrations.upgrade(engine)
        clock = FastClock(_SPEED)
        planner = PlannerOptions(max_wait_minutes=0)
        settings = Settings.model_construct(http=HttpOptions(port=0), planner=planner)
        address = stack.enter_context(app.running(settings, engine, clock, [routes]))
        wms = SimulatedWms(scenario, stack.enter_context(closing(HttpLink(address))), clock)
        thread = stack.enter_context(_playing_in_background(wms))
        while len(wms.book.lists) < _PICKERS and thread.is_alive():
            time.sleep(_POLL_MS / 1000)
        browser = stack.enter_context(sync_playwright()).chromium.launch(
            executable_path=shutil.which("chromium"),
            args=[f"--disable-{feature}" for feature in _DISABLED_FEATURES],
        )
        page = browser.new_page(viewport={"width": 1600, "height": 900})
        began = time.monotonic()
        page.goto(f"{address}/console")
        page.locator(".entry").nth(_ENTRY_WHEN_LOADED).wait_for()
        loaded_s = time.monotonic() - began
        return {
            "pickers": _PICKERS,
            "bins": len(scenario.bins),
            "loaded_s": round(loaded_s, 1),
            "watching": _frame_figures(page, drags=False),
            "dragging": _frame_figures(page, drags=True),
        }


@contextmanager
def _playing_in_background(wms: SimulatedWms) -> Iterator[threading.Thread]:
    stop = threading.Event()

    def play() -> None:
        while not stop.is_set():
            wms.step()

    thread = threading.Thread(target=play)
    thread.start()
    try:
        yield thread
    finally:
        stop.set()
        thread.join()


def _frame_figures(page: Page, *, drags: bool) -> dict[str, float]:
    """Time the page's frames for a while, with the floor at rest or dragged to and fro."""
    page.mouse.move(500, 500)
    if drags:
        page.mouse.down()
    else:
        page.mouse.up()
    page.evaluate(_RECORD_FRAME_TIMES)
    deadline = time.monotonic() + _WATCH_S
    while (left_s := deadline - time.monotonic()) > 0:
        if drags:
            swing = abs(left_s % 2 - 1)  # from 0 to 1 and back, every two seconds
            page.mouse.move(400 + 200 * swing, 500)
        page.wait_for_timeout(_MOUSE_STEP_MS if drags else _POLL_MS)
    frames_ms = [end - start for start, end in pairwise(page.evaluate("frameTimes"))]
    return {
        "frames_per_s": round(1000 / statistics.fmean(frames_ms), 1),
        "frame_p99_ms": round(statistics.quantiles(frames_ms, n=100)[-1], 1),
    }
