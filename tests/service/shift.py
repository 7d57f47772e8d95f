"""Playing a small generated shift against a running service."""

import time

from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.clock import FastClock
from pickwave.simulation.generate import generate
from pickwave.simulation.wms import SimulatedWms

# Limits for a service that runs on the real clock, beside a WMS that does not.
FAST_CLOCK = {"future_s": 1e8}
NO_WAITING = {"max_wait_minutes": 0}


def small_wms(link, orders=150, backlog=60, **options):
    """Return a simulated WMS with four pickers, whose clock runs fast."""
    scenario = generate(4, skus=200, pickers=4, backlog=backlog, orders=orders)
    scenario.cancelled_share, scenario.short_share = 0.05, 0.02
    return SimulatedWms(scenario, link, FastClock(1500), **options)


def play(wms, until=lambda: False, seconds=120):
    """Play the shift to its end, or until the condition holds."""
    deadline = time.monotonic() + seconds
    while not wms.done and not until():
        assert time.monotonic() < deadline, f"the shift never ended: {wms.book.count()}"
        wms.step()


def assert_all_picked_once(wms, lag_s=10):
    states = wms.book.count()
    assert states["picked"] + states["cancelled"] == len(wms.book.orders)
    assert states["picked"] > 0.8 * len(wms.book.orders)
    assert all(booked.unpicked >= 0 for booked in wms.book.orders.values())
    assert wms.dead_letters == []
    assert audit(wms.record, drained=True, lag_s=lag_s) == []


def receive(link, wanted, seconds=60):
    """Wait for at least `wanted` more events, and return their messages."""
    events, deadline = [], time.monotonic() + seconds
    while len(events) < wanted:
        assert time.monotonic() < deadline, f"only {events} came"
        events += link.receive(0.2)
    return [event.data for event in events]


def eventually(holds, seconds=30):
    """Wait until `holds()` is true, and fail if that takes too long."""
    deadline = time.monotonic() + seconds
    while not holds():
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.05)
