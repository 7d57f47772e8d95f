"""Check new lines against their stock: that it is there, may be picked, and is not another's."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from pickwave.domain.incoming import OrderLine
from pickwave.domain.outgoing import PickList
from pickwave.simulation.audit.ledger import Ledger
from pickwave.simulation.audit.lines import ZERO, ListedLine, StockKey
from pickwave.simulation.audit.record import Kind, Violation

# The site's date may be this many days ahead of the one that the auditor goes by.
_DAYS_IN_DOUBT = 2

_Claim = tuple[OrderLine, Decimal]
"""A reserved line, and how much of it is still to be released."""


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
    claims = list(_reserved_lines(ledger, taken, known_by_s))
    if not claims:
        return False
    in_bin = {
        stock: max(ledger.stock.most_left(stock, known_by_s), ZERO)
        for stock in ledger.stock.places_of[taken.sku]
        if (stock.bin, stock.owner) == (taken.bin, taken.owner)
    }
    # The lines that name this container can make do with no other.
    tied = [(line, quantity) for line, quantity in claims if line.container is not None]
    in_container = {s: left for s, left in in_bin.items() if s.container == taken.container}
    return _falls_short(in_bin, claims, taken.lot) or _falls_short(in_container, tied, taken.lot)


def _falls_short(stock: Mapping[StockKey, Decimal], claims: Sequence[_Claim], lot: str) -> bool:
    """Return whether the stock is too little for the lines that name this lot, or name none."""
    left: dict[str, Decimal] = defaultdict(Decimal)
    for place, quantity in stock.items():
        left[place.lot] += quantity
    reserved: dict[str | None, Decimal] = defaultdict(Decimal)
    for line, quantity in claims:
        reserved[line.lot] += quantity
    if left[lot] < reserved[lot]:
        return True
    spare = sum(max(quantity - reserved[each], ZERO) for each, quantity in left.items())
    return spare < reserved[None]


def _reserved_lines(ledger: Ledger, stock: StockKey, known_by_s: float) -> Iterator[_Claim]:
    """Yield what waiting lines surely have reserved of this stock, or of another lot beside it."""
    orders = ledger.orders
    for order_id in orders.ids_by_reservation.get((stock.sku, stock.bin), ()):
        version = orders.certain_version(order_id, known_by_s)
        if version is None:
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
            is_here = (
                (line.sku, line.bin) == (stock.sku, stock.bin)
                and version.owner_of(line) == stock.owner
                and line.container in (None, stock.container)
            )
            if is_here and not is_choosy and not orders.short_of_reservation(version, key):
                yield line, quantity
