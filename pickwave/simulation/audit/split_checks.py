"""Check that an order, a kit or a single lot is split only for a cause, and says that it is."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from pickwave.domain.outgoing import PickList, Tote
from pickwave.simulation.audit.cart_checks import may_outgrow_cart
from pickwave.simulation.audit.facts import follows
from pickwave.simulation.audit.ledger import Ledger
from pickwave.simulation.audit.lines import ZERO, ListedLine
from pickwave.simulation.audit.lists import ListHistory
from pickwave.simulation.audit.orders import OrderVersion
from pickwave.simulation.audit.record import Kind, Violation


def check_new_orders(
    ledger: Ledger, history: ListHistory, totes: Sequence[Tote], known_by_s: float
) -> Iterator[Violation]:
    """Take in the orders that are new on a list, and check that a split order's parts say so."""
    pick_list = history.current
    for order_id, tote in {tote.order_id: tote for tote in totes}.items():
        name = f"order {order_id} on list {pick_list.list_id}"
        is_numbered_right = tote.part in _next_part_numbers(ledger, order_id, known_by_s)
        ledger.orders.held.discard(order_id)
        ledger.orders.lists_of[order_id].append(history)
        if not is_numbered_right:
            yield Violation(Kind.SPLIT, f"{name} is not part {tote.part}")
        elif tote.part == 1 and _is_split(ledger, order_id, known_by_s):
            if not tote.more:
                yield Violation(Kind.SPLIT, f"{name} claims to be whole")
            elif not any(
                version.order.partial or _may_have_to_split(ledger, pick_list, version, known_by_s)
                for version in ledger.orders.versions(order_id, known_by_s)
            ):
                yield Violation(Kind.SPLIT, f"{name} could have gone whole")


def incomplete_lines(
    ledger: Ledger,
    pick_list: PickList,
    version: OrderVersion,
    added: Sequence[ListedLine],
    known_by_s: float,
) -> list[str]:
    """Return the ids of the order's lines that the added ones should not have gone without."""
    lines = [version.lines[listed.key] for listed in added]
    kits = {line.kit for line in lines if line.kit}
    single_lots = {line.line_id for line in lines if line.single_lot}
    if not kits and not single_lots:
        return []
    in_hand = ledger.orders.most_in_hand(version.order.order_id, known_by_s)
    missing = [
        (version.lines[key], quantity)
        for key, quantity in ledger.orders.missing(version, in_hand, known_by_s).items()
        if version.lines[key].kit in kits or version.lines[key].line_id in single_lots
    ]
    if missing and _may_have_to_split(ledger, pick_list, version, known_by_s):
        # The rest may follow on another cart, but it has to be there.
        owner = version.order.owner or ""
        return [
            line.line_id
            for line, quantity in missing
            if not line.bin and _most_in_stock(ledger, line.sku, owner, known_by_s) < quantity
        ]
    return [line.line_id for line, _ in missing]


def _next_part_numbers(ledger: Ledger, order_id: str, known_by_s: float) -> range:
    """Return the numbers that an order's next part may have. A restocked list does not count."""
    fewest = most = 0
    for history in ledger.orders.lists_of[order_id]:
        lines = (each for each in history.lines.values() if each.line.order_id == order_id)
        listed = next(lines, None)
        if listed is None or follows(listed.released, ledger.orders.restocking(listed)):
            fewest += 1
            most += 1
        elif (
            listed.ended is None
            or listed.ended.at_s > known_by_s
            or follows(listed.ended.event, ledger.orders.restocking(listed, known_by_s))
        ):
            most += 1
    return range(fewest + 1, most + 2)


def _is_split(ledger: Ledger, order_id: str, known_by_s: float) -> bool:
    """Return whether an order is wanted, and its lists complete none of its versions."""
    counted = ledger.orders.most_counted(order_id)
    versions = ledger.orders.versions(order_id, known_by_s)
    return bool(versions) and all(ledger.orders.missing(v, counted, known_by_s) for v in versions)


def _may_have_to_split(
    ledger: Ledger, pick_list: PickList, version: OrderVersion, known_by_s: float
) -> bool:
    """Return whether zones, the cart or small pick bins may keep an order from going whole."""
    if ledger.has_zones or may_outgrow_cart(ledger, pick_list.cart, version, known_by_s):
        return True
    return any(_may_fill_up(ledger, sku, known_by_s) for sku in {sku for _, sku in version.lines})


def _may_fill_up(ledger: Ledger, sku: str, known_by_s: float) -> bool:
    """Return whether a SKU is in reserve, and also in a bin that holds only so much."""
    bins = [
        defined
        for stock in ledger.stock.places_of[sku]
        for defined in ledger.facts.versions("bin", stock.bin, known_by_s)
    ]
    return any(bin_.reserve for bin_ in bins) and any(
        bin_.max_volume_l or bin_.max_weight_kg for bin_ in bins
    )


def _most_in_stock(ledger: Ledger, sku: str, owner: str, known_by_s: float) -> Decimal:
    places = (stock for stock in ledger.stock.places_of[sku] if stock.owner == owner)
    return sum((max(ledger.stock.most_left(stock, known_by_s), ZERO) for stock in places), ZERO)
