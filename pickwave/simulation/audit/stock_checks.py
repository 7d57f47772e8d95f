"""Check new lines against their stock: that it is there, may be picked, and is not another's."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal

from pickwave.domain.outgoing import PickList
from pickwave.simulation.audit.ledger import Ledger
from pickwave.simulation.audit.lines import ZERO, ListedLine, StockKey
from pickwave.simulation.audit.record import Kind, Violation

# The site's date may be this many days ahead of the one that the auditor goes by.
_DAYS_IN_DOUBT = 2


def check_against_stock(
    ledger: Ledger, pick_list: PickList, added: Sequence[ListedLine], known_by_s: float
) -> Iterator[Violation]:
    """Check the stock that a list's new or increased lines take."""
    name = f"list {pick_list.list_id}"
    for stock in dict.fromkeys(listed.stock for listed in added):
        if _is_forbidden(ledger, stock, known_by_s):
            yield Violation(Kind.FORBIDDEN, f"{name} takes {stock}")
    # A reservation is the truth, whatever is known of its bin.
    chosen = (listed.stock for listed in added if not _may_be_reserved(ledger, listed, known_by_s))
    for stock in dict.fromkeys(chosen):
        left = ledger.stock.most_left(stock, known_by_s)
        if left < 0:
            yield Violation(Kind.OVERPROMISED, f"{name} takes {-left} too many of {stock}")
        elif _leaves_reservations_short(ledger, stock, known_by_s):
            yield Violation(Kind.RESERVED, f"{name} takes {stock}")


def is_no_pick_bin(ledger: Ledger, bin_: str, known_by_s: float) -> bool:
    """Return whether the service must have known that nothing is picked from a bin."""
    return ledger.facts.is_certain("bin", bin_, known_by_s, lambda b: b.reserve or not b.pickable)


def _is_forbidden(ledger: Ledger, stock: StockKey, known_by_s: float) -> bool:
    return (
        ledger.stock.is_blocked(stock, known_by_s)
        or (stock.sku, stock.bin) in ledger.moving.values()
        or is_no_pick_bin(ledger, stock.bin, known_by_s)
    )


def _may_be_reserved(ledger: Ledger, listed: ListedLine, known_by_s: float) -> bool:
    order_id = listed.line.order_id
    if order_id not in ledger.orders.ids_by_reservation.get(listed.stock[:2], ()):
        return False
    lines = (each.lines.get(listed.key) for each in ledger.orders.versions(order_id, known_by_s))
    return any(line and line.bin == listed.stock.bin for line in lines)


def _leaves_reservations_short(ledger: Ledger, taken: StockKey, known_by_s: float) -> bool:
    """Return whether too little is left for reserved lines that could have had this stock."""
    reserved = _reserved_by_lot(ledger, taken, known_by_s)
    if not reserved:
        return False
    left: dict[str, Decimal] = defaultdict(Decimal)
    for stock in ledger.stock.places_of[taken.sku]:
        if (stock.bin, stock.owner) == (taken.bin, taken.owner):
            left[stock.lot] += max(ledger.stock.most_left(stock, known_by_s), ZERO)
    if left[taken.lot] < reserved[taken.lot]:
        return True
    return (
        sum(max(quantity - reserved[lot], ZERO) for lot, quantity in left.items()) < reserved[None]
    )


def _reserved_by_lot(
    ledger: Ledger, stock: StockKey, known_by_s: float
) -> dict[str | None, Decimal]:
    """Return what waiting lines surely have reserved in this stock's bin, by the lot they name."""
    orders = ledger.orders
    reserved: dict[str | None, Decimal] = defaultdict(Decimal)
    for order_id in orders.ids_by_reservation.get((stock.sku, stock.bin), ()):
        version = orders.certain_version(order_id, known_by_s)
        if version is None or (version.order.owner or "") != stock.owner:
            continue
        days = version.order.shelf_life_days
        # What may be too old for that order is free for others.
        if days and ledger.stock.is_too_old(stock, ledger.now, days + _DAYS_IN_DOUBT, known_by_s):
            continue
        in_hand = orders.most_in_hand(order_id, known_by_s)
        for key, quantity in orders.missing(version, in_hand, known_by_s).items():
            line = version.lines[key]
            # A line of whole packs or of any one lot may have no use for this very stock.
            is_choosy = line.pack_size > 1 or (line.single_lot and not line.lot)
            is_here = (line.sku, line.bin) == (stock.sku, stock.bin)
            if is_here and not is_choosy and not orders.short_of_reservation(version, key):
                reserved[line.lot] += quantity
    return reserved
