"""Set aside the stock that the WMS has reserved, before any other line is given stock.

A reservation is the truth. It holds whatever its order's urgency or hold, and whatever is known of
the bin's stock.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal

from pickwave.planner.allocation.draw import draw_quantities
from pickwave.planner.allocation.eligibility import (
    in_name_order,
    why_not_ordered,
    why_unfit,
)
from pickwave.planner.state.site import Site, SiteChanges
from pickwave.planner.state.snapshot import BinLot, Line, Order

_ZERO = Decimal(0)

# How much a reserved line takes of each lot and container in its bin.
Claim = dict[BinLot, Decimal]


class Reservations:
    """The stock of each waiting line that the WMS has reserved, and what that leaves for others."""

    def __init__(self, site: Site) -> None:
        self._site = site
        # By SKU, the claims of the lines that the WMS has reserved, by order id and line.
        self._claims: dict[str, dict[tuple[str, Line], Claim]] = {}
        self._unreserved: dict[str, dict[BinLot, Decimal]] = {}
        # By SKU, how much each order wants of lots that it names without a reservation.
        self._named_lots: dict[str, dict[str, dict[str, Decimal]]] = defaultdict(dict)
        self._skus_named_by: dict[str, set[str]] = {}
        self._lines_of: dict[str, list[Line]] = {}

    def unreserved(self, sku: str) -> Mapping[BinLot, Decimal] | None:
        """Return the SKU's available stock, less what is reserved."""
        return self._unreserved.get(sku) or self._site.stock.get(sku)

    def has_any(self, sku: str) -> bool:
        """Return whether the WMS has reserved the SKU for any waiting line."""
        return sku in self._claims

    def claim_of(self, order_id: str, line: Line) -> Claim:
        """Return the stock of a line that the WMS has reserved."""
        return self._claims[line.sku][order_id, line]

    def update(self, changes: SiteChanges) -> None:
        """Follow the site's changes, and add to them the orders and stock that this affects."""
        order_ids = changes.orders
        if changes.everything:
            order_ids = (
                self._site.orders.keys() | self._lines_of.keys() | self._skus_named_by.keys()
            )
        changes.stock |= self._follow_orders(order_ids)
        changes.stock |= self._follow_named_lots(order_ids) & self._claims.keys()
        for sku in (changes.stock | changes.skus) & self._claims.keys():
            before = self._claims[sku]
            self._claim_stock(sku)
            changes.stock.add(sku)
            changes.orders.update(
                order_id
                for (order_id, line), claim in before.items()
                if sku in changes.skus or self._claims[sku][order_id, line] != claim
            )

    def _follow_orders(self, order_ids: Iterable[str]) -> set[str]:
        """Enter these orders' reserved lines afresh, without stock, and return their SKUs."""
        skus = set()
        for order_id in order_ids:
            for line in self._lines_of.pop(order_id, ()):
                del self._claims[line.sku][order_id, line]
                skus.add(line.sku)
            order = self._site.orders.get(order_id)
            if order and order.terms and (lines := _reserved_lines(order)):
                self._lines_of[order_id] = lines
                for line in lines:
                    self._claims.setdefault(line.sku, {})[order_id, line] = {}
                    skus.add(line.sku)
        for sku in skus:
            if not self._claims[sku]:
                del self._claims[sku]
                self._unreserved.pop(sku, None)
        return skus

    def _follow_named_lots(self, order_ids: Iterable[str]) -> set[str]:
        """Note which lots these orders' other lines name, and return the SKUs of those."""
        skus = set()
        for order_id in order_ids:
            for sku in self._skus_named_by.pop(order_id, ()):
                del self._named_lots[sku][order_id]
                skus.add(sku)
            order = self._site.orders.get(order_id)
            if order is None:
                continue
            for line, terms in order.terms.items():
                if terms.lot and not terms.bin and line in order.needed:
                    self._skus_named_by.setdefault(order_id, set()).add(line.sku)
                    wanted = self._named_lots[line.sku].setdefault(order_id, {})
                    wanted[terms.lot] = wanted.get(terms.lot, _ZERO) + order.needed[line]
                    skus.add(line.sku)
        return skus

    def _claim_stock(self, sku: str) -> None:
        """Give the SKU's reserved lines their stock: those that name the most, then oldest."""
        site = self._site
        by_bin: dict[str, dict[BinLot, Decimal]] = defaultdict(dict)
        for bin_lot, quantity in site.stock.get(sku, {}).items():
            by_bin[bin_lot.bin][bin_lot] = quantity

        # What each lot has to spare, beyond what the lines that name it need.
        spare: dict[str, Decimal] = defaultdict(Decimal)
        for bin_lot, quantity in site.stock.get(sku, {}).items():
            spare[bin_lot.lot] += max(quantity, _ZERO)
        for wanted in self._named_lots.get(sku, {}).values():
            for lot, quantity in wanted.items():
                spare[lot] -= quantity

        def turn(key: tuple[str, Line]) -> tuple[object, ...]:
            order_id, line = key
            order = site.orders[order_id]
            terms = order.terms[line]
            return terms.lot is None, terms.container is None, order.placed_at, key

        claims = {}
        for order_id, line in sorted(self._claims[sku], key=turn):
            order = site.orders[order_id]
            in_bin = by_bin[order.terms[line].bin or ""]
            claim = claims[order_id, line] = _claim(site, order, line, in_bin, spare)
            for bin_lot, quantity in claim.items():
                in_bin[bin_lot] = in_bin.get(bin_lot, _ZERO) - quantity
                spare[bin_lot.lot] -= quantity
        self._claims[sku] = claims
        self._unreserved[sku] = {
            bin_lot: quantity for in_bin in by_bin.values() for bin_lot, quantity in in_bin.items()
        }


def _reserved_lines(order: Order) -> list[Line]:
    return [
        line
        for line, terms in order.terms.items()
        if terms.bin and not terms.awaits_reservation and line in order.needed
    ]


def _claim(
    site: Site,
    order: Order,
    line: Line,
    in_bin: Mapping[BinLot, Decimal],
    spare: Mapping[str, Decimal],
) -> Claim:
    """Return all that a reserved line needs, from what its bin is known to hold if that will do.

    If only spoilt goods are left there, the line claims those. Its order is then held for them,
    and no picker is sent to take them. Nor is one sent back to a bin that is still empty.
    """
    named = [place for place in in_name_order(in_bin) if not why_not_ordered(order, line, place)]
    fit = {place: in_bin[place] for place in named if not why_unfit(site, order, line, place)}
    if order.terms[line].was_short and _is_known_to_be_empty(site, order, line):
        return {}
    # It leaves a scarce lot to the lines that name it, if the bin has enough of others.
    not_scarce = {place: min(quantity, spare[place.lot]) for place, quantity in fit.items()}
    claim = draw_quantities(site, order, line, order.needed[line], not_scarce)
    if sum(claim.values()) < order.needed[line]:
        claim = draw_quantities(site, order, line, order.needed[line], fit)
    if rest := order.needed[line] - sum(claim.values()):
        spoilt = [place for place in named if place not in fit and in_bin[place] > 0]
        terms = order.terms[line]
        unknown = site.bin_lot(
            line.sku, terms.bin or "", terms.lot or "", order.owner_of(line), terms.container or ""
        )
        place = next(iter([*spoilt, *claim, *fit, unknown]))
        claim[place] = claim.get(place, _ZERO) + rest
    return claim


def _is_known_to_be_empty(site: Site, order: Order, line: Line) -> bool:
    """Return whether the WMS keeps levels for the line's reserved stock, and all are at 0."""
    on_hand = site.on_hand(line.sku)
    named = [place for place in site.places_of(line.sku) if not why_not_ordered(order, line, place)]
    return bool(named) and all(on_hand.get(place, _ZERO) <= 0 for place in named)
