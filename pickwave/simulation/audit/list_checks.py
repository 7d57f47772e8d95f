"""Check what every released list, and every line that is added to one, must keep to."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from itertools import pairwise, product

from pickwave.domain.outgoing import ListLine, PickList, Tote
from pickwave.simulation.audit.ledger import Ledger
from pickwave.simulation.audit.lists import Quantities, StockKey, add_up
from pickwave.simulation.audit.record import Kind, Violation

# The auditor does not know the site's time zone, so a lot has expired only once it has everywhere.
_LAST_TIME_ZONE = timedelta(hours=-12)
# A list's distance and path are rounded apart, so they may differ by a centimetre or this share.
_DISTANCE_TOLERANCE_M = 0.01
_DISTANCE_TOLERANCE_SHARE = 1e-5
# Only on these kinds of floor is a path drawn to scale.
_FLOORS_TO_SCALE = {"aisles", "polygons"}


def check_new_totes(
    ledger: Ledger, pick_list: PickList, totes: Sequence[Tote], known_by_s: float
) -> Iterator[Violation]:
    """Take in totes that are new on a list, and check that a split order's parts say so."""
    for tote in totes:
        ledger.held.discard(tote.order_id)
        ledger.parts[tote.order_id] += 1
        carried = add_up(
            (line, line.quantity) for _, line in pick_list.lines() if line.order_id == tote.order_id
        )
        is_misnumbered = tote.part != ledger.parts[tote.order_id]
        claims_to_be_whole = tote.part == 1 and not tote.more
        versions = ledger.order_versions(tote.order_id, known_by_s)
        if is_misnumbered or (claims_to_be_whole and falls_short(carried, versions)):
            yield Violation(Kind.SPLIT, f"order {tote.order_id} on list {pick_list.list_id}")


def check_new_lines(
    ledger: Ledger, pick_list: PickList, added: Sequence[ListLine], known_by_s: float
) -> Iterator[Violation]:
    """Check a list's new or increased lines against the orders, the stock and the cart."""
    name = f"list {pick_list.list_id}"
    for order_id in dict.fromkeys(line.order_id for line in added):
        if not _is_wanted(ledger, order_id, added, known_by_s):
            yield Violation(Kind.NOT_WANTED, f"order {order_id} on {name}")
    listed = ledger.lists[pick_list.list_id].lines
    for stock in dict.fromkeys(listed[line.line_id].stock for line in added):
        left = ledger.most_left(stock, known_by_s)
        if left < 0:
            detail = f"{name} takes {-left} too many of {(stock.sku, stock.bin)}"
            yield Violation(Kind.OVERPROMISED, detail)
        if _is_forbidden(ledger, stock, known_by_s):
            yield Violation(Kind.FORBIDDEN, f"{name} takes {tuple(stock)}")
    if added and _is_mixed(ledger, pick_list, added, known_by_s):
        yield Violation(Kind.MIXED, name)
    if added and not _is_within_limits(ledger, pick_list, known_by_s):
        yield Violation(Kind.OVERLOADED, name)
    floors = ledger.fact_versions("floor", "", known_by_s)
    is_to_scale = all(floor.layout.kind in _FLOORS_TO_SCALE for floor in floors)
    for contradiction in _contradictions(pick_list, is_to_scale):
        yield Violation(Kind.BAD_LIST, f"{name}: {contradiction}")


def falls_short(quantities: Quantities, versions: Sequence[Quantities]) -> bool:
    """Return whether an order has versions, and `quantities` fill none of them."""
    if not versions:
        return False
    return all(
        any(quantities.get(key, 0) < ordered for key, ordered in version.items())
        for version in versions
    )


def _is_wanted(ledger: Ledger, order_id: str, added: Sequence[ListLine], known_by_s: float) -> bool:
    """Return whether some version of an order wants all that is now listed for the added lines."""
    committed = ledger.committed(order_id)
    keys = {(line.order_line_id, line.sku) for line in added if line.order_id == order_id}
    return any(
        all(committed[key] <= version.get(key, 0) for key in keys)
        for version in ledger.order_versions(order_id, known_by_s)
    )


def _is_forbidden(ledger: Ledger, stock: StockKey, known_by_s: float) -> bool:
    """Return whether the service must have known the stock to be blocked, moving or expired."""
    sku, bin_, lot = stock
    # A block is on a whole bin, or on a SKU in one or all bins and of one or all lots.
    for scope in (None, bin_, None), *product([sku], (None, bin_), (None, lot)):
        if ledger.is_certain("block", scope, known_by_s, lambda block: block.blocked):
            return True
    if (sku, bin_) in ledger.moving.values():
        return True
    today = (ledger.now + _LAST_TIME_ZONE).date()
    return ledger.is_certain("expiry", (sku, lot), known_by_s, lambda x: x.expires_on < today)


def _is_mixed(
    ledger: Ledger, pick_list: PickList, added: Sequence[ListLine], known_by_s: float
) -> bool:
    """Return whether a list mixes deliveries, leaves its picker's zones or an exclusive zone."""
    for tote in pick_list.totes:
        deliveries = ledger.deliveries(tote.order_id)
        if deliveries and pick_list.delivery not in deliveries:
            return True

    added_ids = {line.line_id for line in added}
    added_bins = {bin_ for bin_, line in pick_list.lines() if line.line_id in added_ids}
    added_zones = _zones_of(ledger, added_bins, known_by_s) - {None}
    if ledger.is_certain(
        "picker",
        pick_list.picker,
        known_by_s,
        lambda picker: bool(picker.zones) and not added_zones <= set(picker.zones),
    ):
        return True

    all_zones = _zones_of(ledger, {stop.bin for stop in pick_list.stops}, known_by_s)
    return len(all_zones) > 1 and any(
        ledger.is_certain("zone", zone, known_by_s, lambda defined: defined.exclusive)
        for zone in added_zones
    )


def _zones_of(ledger: Ledger, bins: set[str], known_by_s: float) -> set[str | None]:
    """Return the bins' zones, leaving out any bin whose zone the service could not be sure of."""
    zones: set[str | None] = set()
    for bin_ in bins:
        possible = {defined.zone for defined in ledger.fact_versions("bin", bin_, known_by_s)}
        if len(possible) == 1:
            zones |= possible
    return zones


def _is_within_limits(ledger: Ledger, pick_list: PickList, known_by_s: float) -> bool:
    """Return whether the load fits some version of the cart, with each SKU at its smallest."""
    listed = ledger.lists[pick_list.list_id].lines
    picks = [(line.sku, listed[line.line_id].committed()) for _, line in pick_list.lines()]

    def least_total(size: str) -> Decimal:
        total = Decimal(0)
        for sku, quantity in picks:
            versions = ledger.fact_versions("sku", sku, known_by_s)
            total += quantity * min((getattr(version, size) for version in versions), default=0)
        return total

    loads = {
        "max_orders": len(pick_list.totes),
        "max_units": sum(quantity for _, quantity in picks),
        "max_weight_kg": least_total("weight_kg"),
        "max_volume_l": least_total("volume_l"),
    }

    def fits(cart: object) -> bool:
        limits = ((load, getattr(cart, name)) for name, load in loads.items())
        return all(limit is None or load <= limit for load, limit in limits)

    return any(map(fits, ledger.fact_versions("cart", pick_list.cart, known_by_s)))


def _contradictions(pick_list: PickList, is_to_scale: bool) -> Iterator[str]:
    """Yield each way in which a list disagrees with itself."""
    lines = [line for _, line in pick_list.lines()]
    if len({line.line_id for line in lines}) < len(lines):
        yield "two lines share an id"

    totes = pick_list.totes
    positions = {tote.tote for tote in totes}
    order_ids = {tote.order_id for tote in totes}
    declared = {(tote.tote, tote.order_id) for tote in totes}
    used = {(line.tote, line.order_id) for line in lines}
    if len(positions) != len(totes) or len(order_ids) != len(totes) or used != declared:
        yield "totes and orders do not match one to one"

    path_m = sum(math.dist(a, b) for a, b in pairwise(pick_list.path))
    if is_to_scale and not math.isclose(
        path_m,
        pick_list.distance_m,
        rel_tol=_DISTANCE_TOLERANCE_SHARE,
        abs_tol=_DISTANCE_TOLERANCE_M,
    ):
        yield "the distance is not the path's length"

    reached = 0
    for stop in pick_list.stops:
        if stop.at is None:
            continue
        if stop.at not in pick_list.path[reached:]:
            yield f"the path does not reach bin {stop.bin} in turn"
            break
        reached = pick_list.path.index(stop.at, reached)
