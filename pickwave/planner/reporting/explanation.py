"""Explain to a supervisor where an order is, why it waits, and what would free it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

from pickwave.domain.outgoing import HoldReason
from pickwave.domain.values import format_quantity
from pickwave.planner.allocation.eligibility import why_not_ordered
from pickwave.planner.allocation.shortages import KEPT_BY_ANOTHER, RESERVED_FOR_OTHERS
from pickwave.planner.options import PlannerOptions
from pickwave.planner.reporting.forecast import PlannedCart, ReleaseForecast
from pickwave.planner.state.rules import SiteRules
from pickwave.planner.state.snapshot import (
    BinLot,
    Line,
    LineTerms,
    LiveList,
    Order,
    Replenishment,
    State,
)

# An explanation names this many lines still to release, or replenishments, and counts the rest.
_LINES_SHOWN = 5

_REMEDIES = {
    HoldReason.SITE_NOT_READY: "Define a floor, a cart, and a picker who pushes it.",
    HoldReason.UNKNOWN_SKU: "Define the SKU (sku.defined).",
    HoldReason.UNREACHABLE_STOCK: "Define the bin, open its aisle, or move the stock.",
    HoldReason.BLOCKED_STOCK: "Lift the block, or bring a fresh lot.",
    HoldReason.NO_PICKER: "Give a picker that zone (picker.defined).",
    HoldReason.TOO_LARGE: "Define a cart that takes one unit, and a picker who pushes it.",
    HoldReason.BY_SUPERVISOR: "Lift the hold (order.steered).",
    HoldReason.NOT_BEFORE: "Wait, or change the order's not_before.",
    HoldReason.AWAITING_RESERVATION: "Reserve the line again in the WMS (order.changed): "
    "in another bin, or in the same one once it is refilled.",
    HoldReason.AWAITING_REPLENISHMENT: "Move the stock to a pick bin (replenishment.requested).",
}


@dataclass
class Explanation:
    """The answer to a question about one order."""

    site: str
    order_id: str
    state: State
    due_at: datetime | None
    at_risk: bool
    reason: str | None = None
    """A code for why the order is held, or for what it waits for."""
    where: list[str] = field(default_factory=list)
    """Sentences about its lists, its planned cart, what is left, its cut-off, refills and WMS."""
    why: str | None = None
    """The reason in words."""
    remedy: str | None = None


def explain(
    site: str,
    order: Order,
    lists: Sequence[LiveList],
    replenishments: Mapping[str, Sequence[Replenishment]],
    forecast: ReleaseForecast | None,
    rules: SiteRules,
    options: PlannerOptions,
) -> Explanation:
    """Explain an order from the lists that have carried it, and from the planner's forecast.

    `replenishments` has the open ones of each SKU. `forecast` is None if no planner is running.
    """
    zone = options.zone
    status = order.status
    due_at = rules.due_at(order, zone)
    was_warned = due_at is not None and due_at == order.warned_for
    at_risk = was_warned and status.state is not State.PICKED and not order.cancelled
    explanation = Explanation(site, order.order_id, status.state, due_at, at_risk)
    explanation.where += (_describe_list(order, live, zone) for live in lists)
    explanation.where += _remarks(order, due_at, rules, zone)
    if status.reason:
        explanation.where += _describe_replenishments(order, replenishments, zone)
        explanation.reason = status.reason
        explanation.why = f"{status.detail}."
        explanation.remedy = _remedy(order, status.reason, status.detail or "")
    elif order.needed:
        _explain_wait(explanation, forecast, zone)
    return explanation


def _remedy(order: Order, reason: HoldReason, detail: str) -> str:
    """Say what would end a hold, leaving out what would not help this order."""
    if reason is HoldReason.BLOCKED_STOCK and "blocked" not in detail and "expires" in detail:
        return "Bring stock that is good for longer, or lower the shelf life that is asked for."
    if reason is not HoldReason.OUT_OF_STOCK:
        return _REMEDIES[reason]
    ways = ["Replenish or count the SKU"]
    if KEPT_BY_ANOTHER in detail:
        ways.append("expedite the order")
    elif RESERVED_FOR_OTHERS in detail:
        ways.append("free a reservation in the WMS")
    elif order.owner or order.terms:
        ways.append("change what the order asks for")
    else:
        ways.append("raise the order's priority above those that have the stock")
    if not order.partial:
        ways.append("let it ship partially")
    return f"{'; '.join(ways[:-1])}; or {ways[-1]}."


def _explain_wait(
    explanation: Explanation, forecast: ReleaseForecast | None, zone: ZoneInfo
) -> None:
    """Fill in why an order that is not held has not been released."""
    if forecast is None:
        explanation.reason = "no_planner"
        explanation.why = "No planner is running for this site."
        explanation.remedy = "Start `pickwave run`."
    elif carts := [cart for cart in forecast.carts if explanation.order_id in cart.order_ids]:
        # The order may be planned for several picker groups. One that is on shift counts first.
        first_to_go = min(carts, key=lambda cart: (cart.earliest_at is None, cart.ahead))
        _explain_cart(explanation, first_to_go, zone)
    elif forecast.beyond_the_wave:
        explanation.reason = "backlog"
        explanation.why = "The wave is full of more urgent orders."
        explanation.remedy = "Add pickers, or expedite it."
    else:
        explanation.reason = "new"
        explanation.why = "It has only just arrived."


def _explain_cart(explanation: Explanation, cart: PlannedCart, zone: ZoneInfo) -> None:
    """Fill in what the order's planned cart waits for."""
    explanation.reason = cart.waits_for
    explanation.where.append(
        f"Planned on a {cart.cart}, {_describe_partners(cart)}: {cart.distance_m:,.0f} m."
    )
    if cart.waits_for == "paused":
        explanation.why = "Releases are paused."
        explanation.remedy = "Resume them (releases.paused)."
    elif cart.earliest_at is None:
        zones = f" for {', '.join(cart.zones)}" if cart.zones else ""
        explanation.why = f"No picker with a {cart.cart}{zones} is on shift."
        explanation.remedy = "Such a picker asks for work."
    elif cart.waits_for == "partners":
        until = _local_time(cart.go_by, zone)
        explanation.why = f"It waits for better partners, until {until} at the latest."
        explanation.remedy = "Expedite it, or lower planner.max_wait_minutes."
    else:
        explanation.why = (
            f"It waits for a picker. Carts ahead of it: {cart.ahead}; pickers on shift: "
            f"{cart.pickers}. It should start at about {_local_time(cart.earliest_at, zone)}."
        )
        if cart.ahead:
            explanation.remedy = "Add pickers, or expedite it."
        else:
            explanation.remedy = "A picker asks for work."


def _describe_partners(cart: PlannedCart) -> str:
    others = len(cart.order_ids) - 1
    if others == 0:
        return "alone so far"
    if others == 1:
        return "with 1 other order"
    return f"with {others} other orders"


def _describe_list(order: Order, live: LiveList, zone: ZoneInfo) -> str:
    """Say how far one list has got with the order."""
    state = live.state
    lines = [line for line in state.lines.values() if line.order_id == order.order_id]
    picked = sum(1 for line in lines if live.line_quantities[line.line_id].taken)
    shorts = "".join(f"; {line.sku} was short in bin {line.bin}" for line in lines if line.short)
    picker = f" ({state.picker})" if state.picker else ""
    totes = _describe_totes(order, live)
    return (
        f"In {totes} of list {state.list_id}{picker}, {_progress(live, zone)}. "
        f"Lines picked: {picked} of {len(lines)}{shorts}."
    )


def _describe_totes(order: Order, live: LiveList) -> str:
    """Name the order's totes on a list, and say if it shares one."""
    entries = live.pick_list.totes
    totes = {entry.tote for entry in entries if entry.order_id == order.order_id}
    if not totes:  # a revision has taken the order off
        totes = {line.tote for line in live.state.lines.values() if line.order_id == order.order_id}
    *others, last = sorted(totes)
    if others:
        return f"totes {', '.join(map(str, others))} and {last}"
    sharing = {entry.order_id for entry in entries if entry.tote == last}
    return f"shared tote {last}" if sharing > {order.order_id} else f"tote {last}"


def _describe_replenishments(
    order: Order, replenishments: Mapping[str, Sequence[Replenishment]], zone: ZoneInfo
) -> Iterator[str]:
    """Yield a sentence for each open replenishment that brings stock for the order."""
    useful = {
        asked: line.sku
        for line in order.needed
        for asked in replenishments.get(line.sku, ())
        if not why_not_ordered(order, line, _on_arrival(asked, order.terms_of(line)))
    }
    for asked in list(useful)[:_LINES_SHOWN]:
        yield _describe_replenishment(useful[asked], asked, zone)
    if len(useful) > _LINES_SHOWN:
        yield f"Further replenishments requested: {len(useful) - _LINES_SHOWN}."


def _on_arrival(asked: Replenishment, terms: LineTerms) -> BinLot:
    """Return the stock that a replenishment brings: loose, unless the line wants a container."""
    container = asked.container if terms.container else ""
    return BinLot(asked.to_bin, asked.lot, owner=asked.owner, container=container)


def _describe_replenishment(sku: str, asked: Replenishment, zone: ZoneInfo) -> str:
    lot = f", lot {asked.lot}," if asked.lot else ""
    return (
        f"Replenishment requested: {format_quantity(asked.awaited)} of {sku}{lot} from bin "
        f"{asked.from_bin} to bin {asked.to_bin}, by {_local_time(asked.due_at, zone)}."
    )


def _progress(live: LiveList, zone: ZoneInfo) -> str:
    state = live.state
    if state.finished_at:
        return f"finished {_local_time(state.finished_at, zone)}"
    if state.withdrawn_at:
        return f"withdrawn {_local_time(state.withdrawn_at, zone)}"
    if state.is_taken:
        return f"being walked, {live.stops_done} of {len(live.pick_list.stops)} stops done"
    return "not yet started"


def _remarks(
    order: Order, due_at: datetime | None, rules: SiteRules, zone: ZoneInfo
) -> Iterator[str]:
    """Yield sentences on what is left of the order, and on when it is due."""
    if order.needed:
        lines = [_describe_need(order, line) for line in order.needed]
        shown = ", ".join(lines[:_LINES_SHOWN])
        if len(lines) > _LINES_SHOWN:
            shown += f", and {len(lines) - _LINES_SHOWN} more lines"
        yield f"Still to release: {shown}."
    if order.awaits_wms:
        yield "Shadow mode has planned it, and the WMS has not reported picking it."
    if order.due_at:
        yield f"Due {_local_time(order.due_at, zone)}."
    elif due_at:
        yield f"Due {_local_time(due_at, zone)}, the cut-off of {order.carrier}."
    elif order.carrier and order.carrier not in rules.carriers:
        yield f"Carrier {order.carrier} is not defined, so the order has no cut-off."


def _describe_need(order: Order, line: Line) -> str:
    """Say what a line still needs, and its reservation if that is narrower than a bin's stock."""
    terms, owner = order.terms_of(line), order.owner_of(line)
    need = f"{format_quantity(order.needed[line])} of {line.sku}"
    details = []
    if terms.container:
        details.append(f"container {terms.container}")
    if owner != order.owner:
        details.append(f"{owner}'s stock" if owner else "unowned stock")
    return f"{need} (reserved in bin {terms.bin}, {', '.join(details)})" if details else need


def _local_time(at: datetime, zone: ZoneInfo) -> str:
    return f"{at.astimezone(zone):%a %d %b %H:%M %Z}"
