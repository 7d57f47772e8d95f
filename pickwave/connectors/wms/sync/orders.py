"""Turn a transfer into the order that pickwave should have for it."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pickwave.connectors.wms.model import ZERO, Place, Quantities, Transfer
from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.picks import Picks, line_id_of
from pickwave.connectors.wms.sync.records import TransferRecord
from pickwave.domain.incoming import OrderCancelled, OrderChanged, OrderLine

_END_OF_DAY = time(23, 59, 59)


class Wanted(NamedTuple):
    """What one order line asks for, including what pickwave has already picked of it."""

    place: Place
    quantity: Decimal


def wanted_lines(
    to_pick: Quantities,
    picks: Picks,
    listed_places: Mapping[str, Place],
    demand: Mapping[str, Decimal],
) -> dict[str, Wanted]:
    """Return the order's lines by id. Each is what pickwave has picked, plus what is left to pick.

    So booking a pick does not change the order. Picks beyond the demand are left out, which has
    the picker put them back.
    """
    lines = {}
    counted: dict[str, Decimal] = defaultdict(Decimal)
    for line_id, taken in sorted(picks.items()):
        place = listed_places[line_id]
        allowed = demand.get(place.sku, ZERO) - counted[place.sku]
        if (quantity := min(sum(taken.values(), ZERO), allowed)) > 0:
            lines[line_id] = Wanted(place, quantity)
            counted[place.sku] += quantity
    for place, quantity in to_pick.items():
        line_id = line_id_of(place)
        picked = lines[line_id].quantity if line_id in lines else ZERO
        lines[line_id] = Wanted(place, picked + quantity)
    return dict(sorted(lines.items()))


def only_owner(places: Iterable[Place]) -> str | None:
    """Return whose stock these are, if they all are one owner's."""
    owners = {place.owner for place in places}
    return (owners.pop() or None) if len(owners) == 1 else None


def order_of(
    site: str,
    order_id: str,
    transfer: Transfer,
    lines: Mapping[str, Wanted],
    zone: ZoneInfo,
    is_reserve: Callable[[str], bool],
) -> OrderChanged | None:
    """Return the order, or None if it has no line. Raises `ValidationError`."""
    if not lines:
        return None
    owner = only_owner(place for place, _ in lines.values())
    order_lines = []
    for line_id, (place, quantity) in lines.items():
        line = OrderLine(line_id=line_id, sku=place.sku, quantity=quantity, lot=place.lot)
        # Nobody picks in a reserve bin. Without its bin, the line is served from the pick bins.
        if not is_reserve(place.bin):
            stock_owner = None if place.owner == (owner or "") else place.owner
            reservation = {
                "bin": place.bin,
                "container": place.container,
                "picker_may_choose": True,
            }
            line = OrderLine(**dict(line) | reservation | {"stock_owner": stock_owner})
        order_lines.append(line)
    return OrderChanged(
        site=site,
        order_id=order_id,
        lines=order_lines,
        priority=transfer.priority,
        due_at=_due_at(transfer.due, zone),
        partial=not transfer.ships_whole,
        owner=owner,
    )


def send_if_changed(
    journal: Journal, order_id: str, order: OrderChanged | None, record: TransferRecord
) -> TransferRecord:
    """Send the order, or with None its cancellation, unless pickwave has it so already."""
    digest = hashlib.sha256(order.model_dump_json().encode()).hexdigest() if order else None
    if digest == record.order:
        return record
    # The version is a time, so that it also rises for a transfer whose record has been purged.
    version = max(record.version + 1, round(journal.clock().timestamp() * 1000))
    if order:
        journal.send(order.model_copy(update={"version": version}))
    else:
        journal.send(OrderCancelled(site=journal.site, order_id=order_id, version=version))
    return record.model_copy(update={"order": digest, "version": version})


def _due_at(due: datetime | date | None, zone: ZoneInfo) -> datetime | None:
    if due is None or isinstance(due, datetime):
        return due
    return datetime.combine(due, _END_OF_DAY, zone)
