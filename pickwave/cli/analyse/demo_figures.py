"""The demo's figures, read from the simulated WMS's own records."""

from collections import Counter
from datetime import datetime
from typing import Any, NamedTuple

from pickwave.simulation.wms import SimulatedWms

Figures = dict[str, Any]

ORDER_STATES = "waiting", "picking", "picked", "held", "cancelled"


class CutOff(NamedTuple):
    """A time at which orders are due, and how many of them have yet to reach the depot."""

    at: datetime
    orders_to_go: int


def current_figures(wms: SimulatedWms) -> Figures:
    """Return the demo's figures so far, under the keys that `--json` prints."""
    orders_by_state = wms.book.count()
    walked_m = wms.tally.walked_m
    baseline_m = wms.tally.baseline_m()
    groups = wms.proposal.groups if wms.proposal else []
    on_time, late = _on_time_and_late(wms)
    trips = wms.mover.trips.values()
    return {
        "orders": len(wms.book.orders),
        **{f"orders_{state}": orders_by_state[state] for state in ORDER_STATES},
        "held_reasons": dict(Counter(hold.reason.value for hold in wms.book.holds())),
        "orders_on_time": on_time,
        "orders_late": late,
        "lists": sum(picker.lists_done for picker in wms.pickers.values()),
        "shared_totes": wms.book.shared_totes,
        "orders_in_shared_totes": wms.book.orders_in_shared_totes,
        "replenishments_requested": len(trips),
        "replenishments_arrived": sum(trip.arrived_at is not None for trip in trips),
        "walked_m": round(walked_m, 1),
        "baseline_m": round(baseline_m, 1),
        "saving_percent": round(100 * (1 - walked_m / baseline_m), 1) if baseline_m else 0.0,
        "moves_proposed": sum(len(group.moves) for group in groups),
        "moves_done": wms.stock_keeper.moves_done,
        "dead_letters": len(wms.dead_letters),
    }


def next_cut_off(wms: SimulatedWms) -> CutOff | None:
    """Return the next time at which an open order is due, or None if there is none."""
    due_times = (booked.order.due_at for booked in wms.book.open_orders() if not booked.done_at)
    to_go = Counter(due_at for due_at in due_times if due_at and due_at > wms.timeline.now)
    return CutOff(*min(to_go.items())) if to_go else None


def _on_time_and_late(wms: SimulatedWms) -> tuple[int, int]:
    """Count the orders that reached the depot in time, and those whose time passed before that."""
    on_time = late = 0
    for booked in wms.book.orders.values():
        due_at = booked.order.due_at
        if due_at is None or booked.cancelled:
            continue
        if not booked.is_late:
            on_time += 1
        elif due_at < wms.timeline.now:
            late += 1
    return on_time, late
