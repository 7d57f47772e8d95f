"""What every list, and every line added to one, must keep to."""

import math
from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise, product

from pickwave.domain import outgoing
from pickwave.domain.outgoing import PickList
from pickwave.simulation.audit.ledger import Ledger, Place
from pickwave.simulation.audit.record import Kind, Violation

Found = Iterator[Violation]


def promises(
    ledger: Ledger, pick_list: PickList, added: list[outgoing.ListLine], horizon: float
) -> Found:
    name = f"list {pick_list.list_id}"
    claims = ledger.lists[pick_list.list_id].claims
    for order_id in dict.fromkeys(line.order_id for line in added):
        covered, versions = ledger.covered(order_id), ledger.contents(order_id, horizon)
        keys = {(line.order_line_id, line.sku) for line in added if line.order_id == order_id}
        if not any(all(covered[key] <= v.get(key, 0) for key in keys) for v in versions):
            yield Violation(Kind.NOT_WANTED, f"order {order_id} on {name}")
    for place in dict.fromkeys(claims[line.line_id].place for line in added):
        if (left := ledger.most_left(place, horizon)) < 0:
            yield Violation(Kind.OVERPROMISED, f"{name} takes {-left} too many of {place[:2]}")
        if _is_forbidden(ledger, place, horizon):
            yield Violation(Kind.FORBIDDEN, f"{name} takes {place}")
    if added and _is_mixed(ledger, pick_list, added, horizon):
        yield Violation(Kind.MIXED, name)
    if added and not _within_limits(ledger, pick_list, horizon):
        yield Violation(Kind.OVERLOADED, name)
    kinds = {floor.layout.kind for floor in ledger.definitions("floor", "", horizon)}
    to_scale = kinds <= {"aisles", "polygons"}
    yield from (
        Violation(Kind.BAD_LIST, f"{name}: {fault}") for fault in _faults(pick_list, to_scale)
    )


def _is_forbidden(ledger: Ledger, place: Place, horizon: float) -> bool:
    sku, bin_, lot = place
    today = (ledger.now - timedelta(hours=12)).date()  # in the last time zone
    keys = [(None, bin_, None), *product([sku], (None, bin_), (None, lot))]
    blocked = any(ledger.surely("block", key, horizon, lambda b: b.blocked) for key in keys)
    blocked |= (sku, bin_) in ledger.moving.values()
    return blocked or ledger.surely("expiry", (sku, lot), horizon, lambda s: s.expires_on < today)


def _is_mixed(
    ledger: Ledger, pick_list: PickList, added: list[outgoing.ListLine], horizon: float
) -> bool:
    def zones(bins: set[str]) -> set[str | None]:
        each = ({b.zone for b in ledger.definitions("bin", bin_, horizon)} for bin_ in bins)
        return {found.pop() for found in each if len(found) == 1}

    on_cart = zones({stop.bin for stop in pick_list.stops})
    line_ids = {line.line_id for line in added}
    new = zones({bin_ for bin_, line in pick_list.lines() if line.line_id in line_ids}) - {None}
    deliveries = (ledger.deliveries(tote.order_id) for tote in pick_list.totes)
    return (
        any(pick_list.delivery not in found for found in deliveries if found)
        or ledger.surely("picker", pick_list.picker, horizon, lambda p: new - set(p.zones or new))
        or (
            len(on_cart) > 1
            and any(ledger.surely("zone", zone, horizon, lambda z: z.exclusive) for zone in new)
        )
    )


def _within_limits(ledger: Ledger, pick_list: PickList, horizon: float) -> bool:
    claims = ledger.lists[pick_list.list_id].claims
    lines = [
        x.model_copy(update={"quantity": claims[x.line_id].covers()}) for _, x in pick_list.lines()
    ]

    def total(size: str) -> object:
        return sum(
            line.quantity
            * min(
                (getattr(sku, size) for sku in ledger.definitions("sku", line.sku, horizon)),
                default=0,
            )
            for line in lines
        )

    loads = {
        "max_orders": len(pick_list.totes),
        "max_units": sum(line.quantity for line in lines),
        "max_weight_kg": total("weight_kg"),
        "max_volume_l": total("volume_l"),
    }
    return any(
        all(
            getattr(cart, limit) is None or load <= getattr(cart, limit)
            for limit, load in loads.items()
        )
        for cart in ledger.definitions("cart", pick_list.cart, horizon)
    )


def _faults(pick_list: PickList, to_scale: bool) -> Iterator[str]:
    lines = [line for _, line in pick_list.lines()]
    totes = {(tote.tote, tote.order_id) for tote in pick_list.totes}
    if len({line.line_id for line in lines}) < len(lines):
        yield "two lines share an id"
    one_each = len({t for t, _ in totes}) == len({o for _, o in totes}) == len(pick_list.totes)
    if not one_each or {(line.tote, line.order_id) for line in lines} != totes:
        yield "totes and orders do not match one to one"
    drawn_m = sum(math.dist(a, b) for a, b in pairwise(pick_list.path))
    if to_scale and not math.isclose(drawn_m, pick_list.distance_m, rel_tol=1e-5, abs_tol=0.01):
        yield "the distance is not the path's length"
    at = 0
    for stop in pick_list.stops:
        if stop.at is None:
            continue
        if stop.at not in pick_list.path[at:]:
            yield f"the path does not reach bin {stop.bin} in turn"
            break
        at = pick_list.path.index(stop.at, at)
