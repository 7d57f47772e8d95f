"""Where an order is, why it waits, and what would free it; in a supervisor's words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

from pickwave.domain.outgoing import HoldReason
from pickwave.domain.values import plain
from pickwave.planner.options import PlannerOptions
from pickwave.planner.reporting.forecast import PlannedCart, ReleaseForecast
from pickwave.planner.state.rules import SiteRules
from pickwave.planner.state.snapshot import LiveList, Order, State

_REMEDIES = {
    HoldReason.SITE_NOT_READY: "Define a floor, a cart, and a picker who pushes it.",
    HoldReason.UNKNOWN_SKU: "Define the SKU (sku.defined).",
    HoldReason.OUT_OF_STOCK: "Replenish or count the SKU; raise the order's priority above those "
    "that have the stock; or let it ship partially.",
    HoldReason.UNREACHABLE_STOCK: "Define the bin, open its aisle, or move the stock.",
    HoldReason.BLOCKED_STOCK: "Lift the block, or bring a fresh lot.",
    HoldReason.NO_PICKER: "Give a picker that zone (picker.defined).",
    HoldReason.TOO_LARGE: "Define a cart that takes one unit, and a picker who pushes it.",
    HoldReason.BY_SUPERVISOR: "Lift the hold (order.steered).",
}


@dataclass
class Explanation:
    site: str
    order_id: str
    state: State
    due_at: datetime | None
    at_risk: bool
    reason: str | None = None
    """A hold's reason, or what a waiting order waits for."""
    where: list[str] = field(default_factory=list)
    why: str | None = None
    remedy: str | None = None


def explain(
    site: str,
    order: Order,
    lists: Sequence[LiveList],
    outlook: ReleaseForecast | None,
    rules: SiteRules,
    options: PlannerOptions,
) -> Explanation:
    zone, (state, reason, detail) = options.zone, order.status
    due_at = rules.due_at(order, zone)
    at_risk = due_at is not None and due_at == order.warned_for and state is not State.PICKED
    found = Explanation(site, order.order_id, state, due_at, at_risk and not order.cancelled)
    found.where += (_on_list(order, live, zone) for live in lists)
    found.where += _remarks(order, due_at, rules, zone)
    if reason:
        found.reason, found.why, found.remedy = reason, f"{detail}.", _REMEDIES[reason]
    elif order.needed and outlook is None:
        found.reason, found.why = "no_planner", "No planner is running for this site."
        found.remedy = "Start `pickwave run`."
    elif order.needed and outlook:
        carts = [cart for cart in outlook.carts if order.order_id in cart.order_ids]
        if carts:
            _explain_wait(found, min(carts, key=lambda c: (not c.earliest_at, c.ahead)), zone)
        elif outlook.beyond_the_wave:
            found.reason, found.why = "backlog", "The wave is full of more urgent orders."
            found.remedy = "Add pickers, or expedite it."
        else:
            found.reason, found.why = "new", "It has only just arrived."
    return found


def _explain_wait(found: Explanation, cart: PlannedCart, zone: ZoneInfo) -> None:
    others, found.reason = len(cart.order_ids) - 1, cart.waits_for
    company = f"with {others} other order{'s' * (others > 1)}" if others else "alone so far"
    found.where.append(f"Planned on a {cart.cart}, {company}: {cart.distance_m:,.0f} m.")
    if cart.waits_for == "paused":
        found.why, found.remedy = "Releases are paused.", "Resume them (releases.paused)."
    elif cart.earliest_at is None:
        zones = f" for {', '.join(cart.zones)}" if cart.zones else ""
        found.why = f"No picker with a {cart.cart}{zones} is on shift."
        found.remedy = "Such a picker asks for work."
    elif cart.waits_for == "partners":
        found.why = f"It waits for better partners, until {_clock(cart.go_by, zone)} at the latest."
        found.remedy = "Expedite it, or lower planner.max_wait_minutes."
    else:
        found.why = (
            f"It waits for a picker. Carts ahead of it: {cart.ahead}; pickers on shift: "
            f"{cart.pickers}. It should start at about {_clock(cart.earliest_at, zone)}."
        )
        found.remedy = "Add pickers, or expedite it." if cart.ahead else "A picker asks for work."


def _on_list(order: Order, live: LiveList, zone: ZoneInfo) -> str:
    walk = live.state
    own = [claim for claim in walk.lines.values() if claim.order_id == order.order_id]
    picked = sum(bool(live.line_quantities[claim.line_id].taken) for claim in own)
    short = "".join(f"; {claim.sku} was short in bin {claim.bin}" for claim in own if claim.short)
    if walk.closed_at:
        state = f"{'finished' if walk.finished_at else 'withdrawn'} {_clock(walk.closed_at, zone)}"
    elif walk.is_taken:
        state = f"being walked, {live.stops_done} of {len(live.pick_list.stops)} stops done"
    else:
        state = "not yet started"
    whose = f" ({walk.picker})" if walk.picker else ""
    return (
        f"In tote {own[0].tote} of list {walk.list_id}{whose}, {state}. "
        f"Lines picked: {picked} of {len(own)}{short}."
    )


def _remarks(
    order: Order, due_at: datetime | None, rules: SiteRules, zone: ZoneInfo
) -> Iterator[str]:
    if order.needed:
        lines = [f"{plain(n)} of {line.sku}" for line, n in order.needed.items()]
        more = f", and {len(lines) - 5} more lines" if len(lines) > 5 else ""
        yield f"Still to release: {', '.join(lines[:5])}{more}."
    if order.awaits_wms:
        yield "Shadow mode has planned it, and the WMS has not reported picking it."
    if due_at:
        by = "" if order.due_at else f", the cut-off of {order.carrier}"
        yield f"Due {_clock(due_at, zone)}{by}."
    elif order.carrier and order.carrier not in rules.carriers:
        yield f"Carrier {order.carrier} is not defined, so the order has no cut-off."


def _clock(at: datetime, zone: ZoneInfo) -> str:
    return f"{at.astimezone(zone):%a %d %b %H:%M %Z}"
