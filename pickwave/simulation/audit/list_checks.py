"""Check what every released list, and every line that is added to one, must keep to."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from pickwave.domain.outgoing import PickList
from pickwave.simulation.audit.cart_checks import check_against_cart
from pickwave.simulation.audit.ledger import Ledger
from pickwave.simulation.audit.lines import ListedLine
from pickwave.simulation.audit.lists import ListHistory
from pickwave.simulation.audit.order_checks import check_against_orders
from pickwave.simulation.audit.record import Kind, Violation
from pickwave.simulation.audit.stock_checks import check_against_stock

# A list's distance and path are rounded apart, so they may differ by a centimetre or this share.
_DISTANCE_TOLERANCE_M = 0.01
_DISTANCE_TOLERANCE_SHARE = 1e-5
# Only on these kinds of floor is a path drawn to scale.
_FLOORS_TO_SCALE = {"aisles", "polygons"}


def check_new_lines(
    ledger: Ledger, history: ListHistory, added: Sequence[ListedLine], known_by_s: float
) -> Iterator[Violation]:
    """Check a list's new or increased lines against the orders, the stock and the cart."""
    pick_list = history.current
    name = f"list {pick_list.list_id}"
    if added:
        yield from check_against_orders(ledger, pick_list, added, known_by_s)
        yield from check_against_stock(ledger, pick_list, added, known_by_s)
        if _is_mixed(ledger, pick_list, added, known_by_s):
            yield Violation(Kind.MIXED, name)
        yield from check_against_cart(ledger, history, added, known_by_s)
    floors = ledger.facts.versions("floor", "", known_by_s)
    is_to_scale = all(floor.layout.kind in _FLOORS_TO_SCALE for floor in floors)
    for contradiction in _contradictions(pick_list, is_to_scale):
        yield Violation(Kind.BAD_LIST, f"{name}: {contradiction}")


def _is_mixed(
    ledger: Ledger, pick_list: PickList, added: Sequence[ListedLine], known_by_s: float
) -> bool:
    """Return whether a list mixes deliveries, leaves its picker's zones or an exclusive zone."""
    for tote in pick_list.totes:
        deliveries = {each.order.delivery for each in ledger.orders.all_versions(tote.order_id)}
        if deliveries and pick_list.delivery not in deliveries:
            return True

    added_bins = {listed.stock.bin for listed in added}
    added_zones = _zones_of(ledger, added_bins, known_by_s) - {None}
    if ledger.facts.is_certain(
        "picker",
        pick_list.picker,
        known_by_s,
        lambda picker: bool(picker.zones) and not added_zones <= set(picker.zones),
    ):
        return True

    all_zones = _zones_of(ledger, {stop.bin for stop in pick_list.stops}, known_by_s)
    return len(all_zones) > 1 and any(
        ledger.facts.is_certain("zone", zone, known_by_s, lambda defined: defined.exclusive)
        for zone in added_zones
    )


def _zones_of(ledger: Ledger, bins: set[str], known_by_s: float) -> set[str | None]:
    """Return the bins' zones, leaving out any bin whose zone the service could not be sure of."""
    zones: set[str | None] = set()
    for bin_ in bins:
        possible = {defined.zone for defined in ledger.facts.versions("bin", bin_, known_by_s)}
        if len(possible) == 1:
            zones |= possible
    return zones


def _contradictions(pick_list: PickList, is_to_scale: bool) -> Iterator[str]:
    """Yield each way in which a list disagrees with itself."""
    lines = [line for _, line in pick_list.lines()]
    if len({line.line_id for line in lines}) < len(lines):
        yield "two lines share an id"

    totes = pick_list.totes
    declared = {(tote.tote, tote.order_id) for tote in totes}
    if len(declared) != len(totes) or declared != {(line.tote, line.order_id) for line in lines}:
        yield "its totes are not those that its lines name"
    marks = {(tote.order_id, tote.part, tote.more) for tote in totes}
    if len(marks) != len({tote.order_id for tote in totes}):
        yield "an order's totes give different parts"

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
