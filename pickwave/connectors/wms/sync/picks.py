"""Set pickwave's picks of a transfer beside the WMS's, and work out what is left to book.

Both sides can record picks. So each is compared with what it had when they last agreed, and only
the difference is carried over. Where both have changed the same line, the person in the WMS wins.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from pickwave.connectors.wms.model import (
    ZERO,
    Place,
    Quantities,
    Transfer,
    add_up,
    by_sku,
    difference,
)
from pickwave.connectors.wms.sync.records import TransferRecord
from pickwave.domain.values import LATEST
from pickwave.planner.state.line_state import LineState
from pickwave.planner.state.snapshot import LiveList

# For each order line, by its id, what was taken from each place.
Picks = dict[str, Quantities]

_LINE_ID_LENGTH = 12
# A WMS may cut its times to whole seconds.
_RESOLUTION = timedelta(seconds=1)


class Totals(NamedTuple):
    """What a transfer has picked, and what it has reserved besides."""

    picked: Quantities
    reserved: Quantities


def line_id_of(place: Place) -> str:
    """Return the id of the order line for a reservation.

    It follows from the place alone, because a WMS makes its lines anew whenever it reserves again.
    """
    return hashlib.sha256("\n".join(place).encode()).hexdigest()[:_LINE_ID_LENGTH]


def place_of(line: LineState) -> Place:
    """Return where a list says to take a line from."""
    return Place(*line.place, line.owner)


def reserved_place_of(line: LineState) -> Place:
    """Return the reservation that a line serves. One without a lot is served from any lot."""
    place = place_of(line)
    without_lot = place._replace(lot="")
    return without_lot if line_id_of(without_lot) == line.order_line_id else place


def lines_of(order_id: str, lists: Iterable[LiveList]) -> Iterator[tuple[LiveList, LineState]]:
    """Yield every line that the order has had on these lists."""
    for live in lists:
        for line in live.state.lines.values():
            if line.order_id == order_id:
                yield live, line


def listed_places(order_id: str, lists: Iterable[LiveList]) -> dict[str, Place]:
    """Return where the lists have sent pickers for each of the order's lines."""
    return {line.order_line_id: reserved_place_of(line) for _, line in lines_of(order_id, lists)}


def picks_of(order_id: str, lists: Iterable[LiveList], until: datetime = LATEST) -> Picks:
    """Return what the lists have picked for the order. Goods that must go back do not count."""
    taken = defaultdict(list)
    for live, line in lines_of(order_id, lists):
        quantities = live.line_quantities[line.line_id]
        for effect in live.state.stock_effects(line, quantities):
            if effect.quantity and effect.report.at <= until and not line.recall_of(effect.place):
                place = Place(*effect.place, line.owner)
                taken[line.order_line_id].append((place, effect.quantity))
    return {line_id: add_up(entries) for line_id, entries in taken.items()}


def in_time(
    order_id: str, lists: Iterable[LiveList], ours: Picks, agreed: Picks, done_at: datetime
) -> Picks:
    """Return the picks that can have gone out with a transfer, since they were made by then."""
    earlier = picks_of(order_id, lists, until=done_at + _RESOLUTION)
    booked = smaller(ours, agreed)
    return {key: max(earlier.get(key, {}), booked[key], key=_total) for key in ours}


def smaller(ours: Picks, agreed: Picks) -> Picks:
    """Return for each of our lines whichever of the two has picked less."""
    return {key: min(taken, agreed.get(key, {}), key=_total) for key, taken in ours.items()}


def changes(ours: Picks, agreed: Picks) -> Picks:
    """Return by how much each line's picks differ from what was agreed, if they do."""
    by_line = {
        line_id: difference(ours.get(line_id, {}), agreed.get(line_id, {}))
        for line_id in sorted(ours.keys() | agreed.keys())
    }
    return {line_id: change for line_id, change in by_line.items() if change}


def settle_booking(record: TransferRecord, transfer: Transfer) -> TransferRecord:
    """Count as agreed those lines of the last booking that the WMS now shows.

    The others stay in the record, since a write whose answer was lost may still arrive.
    """
    if record.booking is None:
        return record
    expected = record.booking.picked
    ours, theirs, awaited = dict(record.ours), dict(record.theirs), {}
    for line_id, picks in record.booking.ours.items():
        places = difference(picks, record.ours.get(line_id, {}))
        has_arrived = all(transfer.picked.get(place) == expected.get(place) for place in places)
        if all(record.theirs.get(place) == expected.get(place) for place in places):
            # Another line's change cancels this one out, so only the reservations can tell.
            has_arrived = has_arrived and transfer.reserved == record.booking.reserved
        if has_arrived:
            ours[line_id] = picks
            theirs |= {place: expected.get(place, ZERO) for place in places}
        else:
            awaited[line_id] = picks
    booking = record.booking.model_copy(update={"ours": awaited}) if awaited else None
    update = {"ours": ours, "theirs": add_up(theirs.items()), "booking": booking}
    return record.model_copy(update=update)


def merge(record: TransferRecord, transfer: Transfer, ours: Picks) -> tuple[Picks, Quantities]:
    """Return our picks that need no booking, and what people have newly picked in the WMS.

    If a person has changed a line that we have changed too, both describe the same goods. Ours
    then counts as booked, whatever the person has entered.
    """
    agreed = dict(record.ours)
    theirs = difference(transfer.picked, record.theirs)
    touched = set(theirs)
    for line_id, change in changes(ours, record.ours).items():
        in_conflict = [
            place for place in touched if place in change or line_id_of(place) == line_id
        ]
        if in_conflict:
            agreed[line_id] = ours.get(line_id, {})
            for place in in_conflict:
                theirs[place] -= max(sum(change.values()), ZERO)
    # Goods whose bin or lot was corrected are not new.
    new_by_sku = by_sku(theirs)
    new = {}
    for place, increase in theirs.items():
        if (quantity := min(increase, new_by_sku[place.sku])) > 0:
            new[place] = quantity
            new_by_sku[place.sku] -= quantity
    return agreed, new


def after_booking(transfer: Transfer, unbooked: Picks, listed: Mapping[str, Place]) -> Totals:
    """Return the transfer's totals once these changes are booked.

    A pick uses up its line's reservation, wherever it was made, and a put-back restores it.
    """
    picked = defaultdict(Decimal, transfer.picked)
    reserved = defaultdict(Decimal, transfer.reserved)
    skus = set()
    for line_id, change in unbooked.items():
        for place, increase in change.items():
            picked[place] = max(picked[place] + increase, ZERO)
            skus.add(place.sku)
        # A line that is reserved in a reserve bin is listed in another.
        own = next((place for place in reserved if line_id_of(place) == line_id), listed[line_id])
        reserved[own] = max(reserved[own] - sum(change.values()), ZERO)
    totals = Totals(add_up(picked.items()), add_up(reserved.items()))
    untouched = {place: n for place, n in totals.reserved.items() if place.sku not in skus}
    return Totals(totals.picked, still_wanted(totals, transfer.demand) | untouched)


def still_wanted(totals: Totals, demand: Mapping[str, Decimal]) -> Quantities:
    """Return the reservations, as far as the demand is not met by what is picked."""
    used = by_sku(totals.picked)
    wanted = {}
    for place, reserved in totals.reserved.items():
        if (quantity := min(reserved, demand.get(place.sku, ZERO) - used[place.sku])) > 0:
            wanted[place] = quantity
            used[place.sku] += quantity
    return wanted


def _total(quantities: Quantities) -> Decimal:
    return sum(quantities.values(), ZERO)
