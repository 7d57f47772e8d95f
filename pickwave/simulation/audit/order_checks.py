"""Check new lines against their orders: that they are wanted, and wanted from that stock now."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from pickwave.domain.outgoing import PickList
from pickwave.simulation.audit.facts import follows
from pickwave.simulation.audit.ledger import Ledger
from pickwave.simulation.audit.lines import LineKey, ListedLine
from pickwave.simulation.audit.orders import OrderVersion, Quantities
from pickwave.simulation.audit.record import Kind, Violation
from pickwave.simulation.audit.split_checks import incomplete_lines


def check_against_orders(
    ledger: Ledger, pick_list: PickList, added: Sequence[ListedLine], known_by_s: float
) -> Iterator[Violation]:
    """Check that for each order, some version that the service may have had allows its lines."""
    by_order = defaultdict(list)
    for listed in added:
        by_order[listed.line.order_id].append(listed)
    for order_id, lines in by_order.items():
        name = f"order {order_id} on list {pick_list.list_id}"
        counted = ledger.orders.least_counted(order_id, known_by_s)
        wanting = [
            version
            for version in ledger.orders.versions(order_id, known_by_s)
            if all(_is_wanted(ledger, version, each, counted, known_by_s) for each in lines)
        ]
        if not wanting:
            yield Violation(Kind.NOT_WANTED, name)
            continue
        faults = (dict(_faults(ledger, pick_list, each, lines, known_by_s)) for each in wanting)
        for kind, fault in min(faults, key=len).items():
            yield Violation(kind, f"{name}: {fault}")


def _is_wanted(
    ledger: Ledger, version: OrderVersion, new: ListedLine, counted: Quantities, known_by_s: float
) -> bool:
    """Return whether an order line was not complete, and wants all that is now counted for it."""
    line = version.lines.get(new.key)
    if line is None or counted[new.key] > ledger.orders.most_wanted(line, known_by_s):
        return False
    return not ledger.orders.is_weighed_out(version, new.key, known_by_s)


def _faults(
    ledger: Ledger,
    pick_list: PickList,
    version: OrderVersion,
    added: Sequence[ListedLine],
    known_by_s: float,
) -> Iterator[tuple[Kind, str]]:
    """Yield each way in which new lines go against this version of their order."""
    order = version.order
    if order.not_before and ledger.now < order.not_before:
        yield Kind.TOO_EARLY, f"it is not to be picked before {order.not_before}"
    for listed in added:
        stock, line = listed.stock, version.lines[listed.key]
        if (
            stock.owner != version.owner_of(line)
            or line.bin not in (None, stock.bin)
            or line.lot not in (None, stock.lot)
            or (line.bin and line.container not in (None, stock.container))
        ):
            yield Kind.NOT_AS_ORDERED, f"line {line.line_id} takes {stock}"
        elif line.single_lot and _is_second_lot(ledger, version, listed, added, known_by_s):
            yield Kind.NOT_AS_ORDERED, f"line {line.line_id} takes a second lot, {stock}"
        # The site's own shelf life is a setting, which the auditor does not know.
        if ledger.stock.is_too_old(stock, ledger.now, order.shelf_life_days or 0, known_by_s):
            yield Kind.FORBIDDEN, f"line {line.line_id} takes {stock}, which is too old"
        if line.bin and _awaits_reservation(ledger, version, listed.key, known_by_s):
            yield Kind.TOO_EARLY, f"line {line.line_id} was short, and is not reserved again"
    for line_id in incomplete_lines(ledger, pick_list, version, added, known_by_s):
        yield Kind.INCOMPLETE, f"line {line_id} is missing or not whole"


def _is_second_lot(
    ledger: Ledger,
    version: OrderVersion,
    new: ListedLine,
    added: Sequence[ListedLine],
    known_by_s: float,
) -> bool:
    """Return whether a line's lot is not the one that the rest of its order line is of."""
    if any(other.key == new.key and other.stock.lot != new.stock.lot for other in added):
        return True
    # The WMS's word stands above what was begun.
    if version.lines[new.key].bin or version.lines[new.key].lot:
        return False
    lots: set[str] = set()
    for listed in ledger.orders.lines_of[new.line.order_id]:
        if listed.key != new.key or any(listed is other for other in added):
            continue
        restocked = ledger.orders.restocking(listed)
        if listed.least_counted(restocked, known_by_s):
            lots.update(taken.stock.lot for taken in listed.filling(restocked))
            if listed.still_asked():
                lots.add(listed.stock.lot)
    return bool(lots) and new.stock.lot not in lots


def _awaits_reservation(
    ledger: Ledger, version: OrderVersion, key: LineKey, known_by_s: float
) -> bool:
    shorts = ledger.orders.short_of_reservation(version, key)
    return any(at_s <= known_by_s and follows(short, version.event) for at_s, short in shorts)
