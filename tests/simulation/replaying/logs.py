"""Short ways to write the lines of a log, and to put them on a floor."""

from datetime import datetime
from decimal import Decimal

from pickwave.connectors.files.order_log import LoggedLine
from pickwave.connectors.floors.aisles import FloorPlan
from pickwave.domain.floor import AisleLayout, Bin
from pickwave.simulation.from_log import PlacedLog
from pickwave.simulation.replay import replay
from pickwave.simulation.replaying.setup import ReplayOptions, set_up

AISLES = "ABCD"


def line(order, bin_, list_id=None, picked=None, ordered=None, step=None, sku=None, **more):
    """Return a line. Its times are in March 2026, and are written as `02 08:00` or `02`."""
    picked_at, ordered_at = (
        datetime.fromisoformat(f"2026-03-{text}") if text else None for text in (picked, ordered)
    )
    sequence = None if step is None else Decimal(step)
    known = str(order), sku or bin_, Decimal(1), ordered_at or picked_at, bin_, None, None
    return LoggedLine(*known, list_id, sequence, picked_at, **more)


def floor(spacing_m=4, bay_m=2):
    """Return four aisles with the bins A1 to D9."""
    layout = AisleLayout(aisles=len(AISLES), aisle_spacing_m=spacing_m, block_length_m=10 * bay_m)
    bins = [
        Bin(bin=f"{aisle}{bay}", aisle=number, y_m=bay * bay_m)
        for number, aisle in enumerate(AISLES, 1)
        for bay in range(1, 10)
    ]
    return FloorPlan(layout, {place.bin: place for place in bins}, "")


def log_of(lines, **more):
    return PlacedLog(list(lines), floor(), [], 0)._replace(**more)


def setup_of(lines, **choices):
    return set_up(log_of(lines), ReplayOptions(**choices))


def replayed(logged, **choices):
    logged = logged if isinstance(logged, PlacedLog) else log_of(logged)
    return replay(logged, ReplayOptions(**choices), lambda *_: None)


def warnings_of(result):
    return {warning["topic"]: warning for warning in result.figures()["warnings"]}
