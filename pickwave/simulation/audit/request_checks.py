"""Check a request for replenishment against the bins, their stock and the waiting orders."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from pickwave.domain.outgoing import ReplenishmentRequested
from pickwave.simulation.audit.ledger import Ledger
from pickwave.simulation.audit.lines import ZERO, StockKey
from pickwave.simulation.audit.record import Kind, RecordedEvent, Violation
from pickwave.simulation.audit.stock_checks import is_no_pick_bin


def check_request(
    ledger: Ledger, seen: RecordedEvent, request: ReplenishmentRequested, known_by_s: float
) -> Iterator[Violation]:
    """Take a request into the ledger, and yield each rule that it breaks."""
    is_repeat = ledger.requests.pop(request.request_id, None) is not None
    faults = [*_source_faults(ledger, request, known_by_s)]
    faults += _destination_faults(ledger, request, known_by_s)
    if is_repeat != request.reminder:
        faults.append("its id is not new" if is_repeat else "it is a reminder of nothing")
    elif not is_repeat:
        asked = request.quantity + _on_its_way(ledger, seen, request, known_by_s)
        if asked > (needed := _most_needed(ledger, request, known_by_s)):
            faults.append(f"{asked} are asked for, and waiting orders need {needed}")
    ledger.requests[request.request_id] = seen
    for fault in faults:
        yield Violation(Kind.BAD_REQUEST, f"request {request.request_id}: {fault}")


def _source_of(request: ReplenishmentRequested) -> StockKey:
    owner, container = request.owner or "", request.container or ""
    return StockKey(request.sku, request.from_bin, request.lot, owner, container)


def _source_faults(
    ledger: Ledger, request: ReplenishmentRequested, known_by_s: float
) -> Iterator[str]:
    source = _source_of(request)
    if not any(bin_.reserve for bin_ in ledger.facts.versions("bin", source.bin, known_by_s)):
        yield f"bin {source.bin} is no reserve bin"
    if ledger.stock.most_left(source, known_by_s) < request.quantity:
        yield f"there is too little of {source}"
    is_expired = ledger.stock.is_too_old(source, ledger.now, 0, known_by_s)
    if is_expired or ledger.stock.is_blocked(source, known_by_s):
        yield f"{source} is blocked or expired"


def _destination_faults(
    ledger: Ledger, request: ReplenishmentRequested, known_by_s: float
) -> Iterator[str]:
    bins = ledger.facts.versions("bin", request.to_bin, known_by_s)
    destination = _source_of(request)._replace(bin=request.to_bin)
    if not bins or is_no_pick_bin(ledger, request.to_bin, known_by_s):
        yield f"bin {request.to_bin} is no pick bin"
    elif ledger.stock.is_blocked(destination, known_by_s):
        yield f"it could not be picked from bin {request.to_bin}"

    def overflows(sku: Any) -> bool:
        return all(
            (bin_.max_volume_l and request.quantity * sku.volume_l > bin_.max_volume_l)
            or (bin_.max_weight_kg and request.quantity * sku.weight_kg > bin_.max_weight_kg)
            for bin_ in bins
        )

    if bins and ledger.facts.is_certain("sku", request.sku, known_by_s, overflows):
        yield f"it does not fit in bin {request.to_bin}"


def _on_its_way(
    ledger: Ledger, seen: RecordedEvent, request: ReplenishmentRequested, known_by_s: float
) -> Decimal:
    """Return what has been asked for between the same bins, and cannot have arrived or lapsed."""
    lag_s = seen.at_s - known_by_s
    last_news_s = ledger.stock.last_news_s.get(request.sku, 0)
    total = ZERO
    for at_s, event in ledger.requests.values():
        earlier: Any = event.data
        is_open = last_news_s < at_s - lag_s and ledger.now <= earlier.needed_by
        if is_open and (_source_of(earlier), earlier.to_bin) == (
            _source_of(request),
            request.to_bin,
        ):
            total += earlier.quantity
    return total


def _most_needed(ledger: Ledger, request: ReplenishmentRequested, known_by_s: float) -> Decimal:
    """Return the most that the lines which may have this stock are still waiting for."""
    orders = ledger.orders
    total = ZERO
    for order_id in orders.ids_by_sku[request.sku]:
        counted = orders.least_counted(order_id, known_by_s)
        needs = (
            sum(
                max(orders.most_wanted(line, known_by_s) - counted[key], ZERO)
                for key, line in version.lines.items()
                if line.sku == request.sku and not line.bin and line.lot in (None, request.lot)
            )
            for version in orders.versions(order_id, known_by_s)
            if version.order.owner == request.owner
        )
        total += max(needs, default=ZERO)
    return total
