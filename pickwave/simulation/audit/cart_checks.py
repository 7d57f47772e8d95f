"""Check that a list fits its cart, and each of its totes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from pickwave.domain.incoming import CartDefined
from pickwave.simulation.audit.ledger import Ledger
from pickwave.simulation.audit.lines import ZERO, ListedLine
from pickwave.simulation.audit.lists import ListHistory
from pickwave.simulation.audit.orders import OrderVersion
from pickwave.simulation.audit.record import Kind, Violation


class _Load(NamedTuple):
    units: Decimal
    weight_kg: Decimal
    volume_l: Decimal

    def fits_cart(self, cart: CartDefined) -> bool:
        return self._is_within(cart.max_units, cart.max_weight_kg, cart.max_volume_l)

    def fits_tote(self, cart: CartDefined) -> bool:
        return self._is_within(None, cart.tote_weight_kg, cart.tote_volume_l)

    def _is_within(self, *limits: Decimal | None) -> bool:
        return all(limit is None or load <= limit for load, limit in zip(self, limits, strict=True))


def check_against_cart(
    ledger: Ledger, history: ListHistory, added: Sequence[ListedLine], known_by_s: float
) -> Iterator[Violation]:
    """Check that some version of the cart takes the list, with each SKU at its smallest."""
    pick_list = history.current
    name = f"list {pick_list.list_id}"
    carts = ledger.facts.versions("cart", pick_list.cart, known_by_s)
    load = _least_load(ledger, history.lines.values(), known_by_s)
    totes = len({tote.tote for tote in pick_list.totes})
    fitting = [cart for cart in carts if totes <= cart.max_orders and load.fits_cart(cart)]
    if not fitting:
        yield Violation(Kind.OVERLOADED, name)
        return
    faults = (list(_tote_faults(ledger, history, cart, added, known_by_s)) for cart in fitting)
    for fault in min(faults, key=len):
        yield Violation(Kind.BAD_TOTE, f"{name}: {fault}")


def may_outgrow_cart(ledger: Ledger, cart: str, version: OrderVersion, known_by_s: float) -> bool:
    """Return whether a whole order may be too much for a cart, with each SKU at its largest."""
    picks = ((line.sku, line.quantity * line.pack_size) for line in version.lines.values())
    load = _load(ledger, picks, max, known_by_s)
    # How many totes an order takes depends on how they are packed, which is not for the auditor.
    return not all(
        load.fits_cart(each) and load.fits_tote(each)
        for each in ledger.facts.versions("cart", cart, known_by_s)
    )


def has_one_tote_each(ledger: Ledger, cart: str) -> bool:
    """Return whether no definition of a cart has let an order fill several totes, or share one."""
    carts: list[Any] = [seen.event.data for seen in ledger.facts.history("cart", cart)]
    return not any(c.tote_volume_l or c.tote_weight_kg or c.singles_per_tote > 1 for c in carts)


def _tote_faults(
    ledger: Ledger,
    history: ListHistory,
    cart: CartDefined,
    added: Sequence[ListedLine],
    known_by_s: float,
) -> Iterator[str]:
    """Yield each rule that is broken by a tote to which something is added."""
    orders_in = defaultdict(set)
    totes_of = defaultdict(set)
    for tote in history.current.totes:
        orders_in[tote.tote].add(tote.order_id)
        totes_of[tote.order_id].add(tote.tote)
    has_size = bool(cart.tote_volume_l or cart.tote_weight_kg)
    is_one_each = has_one_tote_each(ledger, cart.cart)
    for position in sorted({listed.line.tote for listed in added}):
        order_ids = orders_in[position]
        if has_size:
            lines = (listed for listed in history.lines.values() if listed.line.tote == position)
            if not _least_load(ledger, lines, known_by_s).fits_tote(cart):
                yield f"tote {position} overflows"
        elif is_one_each and any(len(totes_of[each]) > 1 for each in order_ids):
            yield f"the order in tote {position} has another tote too"
        if len(order_ids) > cart.singles_per_tote:
            yield f"{len(order_ids)} orders share tote {position}"
        elif len(order_ids) > 1:
            growing = {listed.line.order_id for listed in added if listed.line.tote == position}
            for order_id in sorted(order_ids):
                if not _may_be_single(ledger, order_id, order_id in growing, known_by_s):
                    yield f"order {order_id} has several lines, and shares tote {position}"


def _may_be_single(ledger: Ledger, order_id: str, is_growing: bool, known_by_s: float) -> bool:
    """Return whether an order may share a tote. One that is in it may have changed since."""
    orders = ledger.orders
    versions = (
        orders.versions(order_id, known_by_s) if is_growing else orders.all_versions(order_id)
    )
    return not versions or any(
        sum(orders.least_wanted(line, known_by_s) > 0 for line in version.lines.values()) <= 1
        for version in versions
    )


def _least_load(ledger: Ledger, lines: Iterable[ListedLine], known_by_s: float) -> _Load:
    """Return what the lines put on the cart. What a picker takes beyond the list is their own."""
    picks = (
        (listed.line.sku, min(listed.least_counted(None, known_by_s), listed.quantity))
        for listed in lines
    )
    return _load(ledger, picks, min, known_by_s)


def _load(
    ledger: Ledger,
    picks: Iterable[tuple[str, Decimal]],
    choose: Callable[[Iterable[Decimal]], Decimal],
    known_by_s: float,
) -> _Load:
    """Add up quantities of SKUs, and `choose` among the sizes that the service may have gone by."""
    units = weight_kg = volume_l = ZERO
    for sku, quantity in picks:
        units += quantity
        if versions := ledger.facts.versions("sku", sku, known_by_s):
            weights = [version.weight_kg for version in versions]
            volumes = [version.volume_l for version in versions]
            # A reserved line may go before its SKU is defined, and then it has no size.
            if not ledger.facts.is_known("sku", sku, known_by_s):
                weights.append(ZERO)
                volumes.append(ZERO)
            weight_kg += quantity * choose(weights)
            volume_l += quantity * choose(volumes)
    return _Load(units, weight_kg, volume_l)
