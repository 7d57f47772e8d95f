"""The notes that pickwave leaves on a shipment, where Tryton has no field for what they say.

People read them, and so does the adapter. Their tables have tabs, which no code can contain.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import Batch, Place, Quantities, add_up
from pickwave.connectors.wms.tryton.client import Client
from pickwave.domain.values import format_quantity

MODEL = "ir.note"

_BEGUN = "is changing the moves"
_MADE = "is made"
_BOOKING = re.compile(rf"pickwave: booking (\d{{1,9}}) ({_BEGUN}|{_MADE})\.$", re.MULTILINE)
_ENTRY = re.compile(r"^(Picked|To pick)\t(\d+(?:\.\d+)?)\t(.+?)\t(.+?)(?:\t(.+))?$", re.MULTILINE)
_LIST = re.compile(r"pickwave: pick list (.+), revision \d+\.$", re.MULTILINE)


class Booking(NamedTuple):
    """A shipment's totals. Of several notes the greatest counts, so a late copy does no harm."""

    number: int
    is_made: bool
    """If false, these are the totals from before the moves were touched."""
    picked: Quantities
    reserved: Quantities

    def text(self) -> str:
        """Return the note."""
        lines = [f"pickwave: booking {self.number} {_MADE if self.is_made else _BEGUN}."]
        for label, totals in ("Picked", self.picked), ("To pick", self.reserved):
            lines += [
                _row(label, f"{quantity:f}", place.sku, place.bin, place.lot)
                for place, quantity in sorted(totals.items())
            ]
        return "\n".join(lines)


def read(client: Client, model: str, ids: Iterable[int]) -> dict[int, list[Row]]:
    """Return pickwave's notes on each of these records, the oldest first."""
    notes = defaultdict(list)
    if resources := [f"{model},{record}" for record in ids]:
        domain = [("resource", "in", resources), ("message", "like", "pickwave: %")]
        for row in client.search_read(MODEL, domain, "resource", "message", "create_date"):
            notes[int(row["resource"].partition(",")[2])].append(row)
    return notes


def add(client: Client, model: str, texts: dict[int, str]) -> None:
    """Put a note on each of these records, in one transaction."""
    if texts:
        notes = [{"resource": f"{model},{n}", "message": text} for n, text in texts.items()]
        client.call(MODEL, "create", notes)


def last_booking(notes: Iterable[Row]) -> Booking | None:
    """Return the booking that counts, if there is any."""
    bookings = []
    for note in notes:
        if heading := _BOOKING.match(note["message"]):
            entries = defaultdict(list)
            for label, quantity, *place in _ENTRY.findall(note["message"]):
                entries[label].append((Place(*place), Decimal(quantity)))
            totals = add_up(entries["Picked"]), add_up(entries["To pick"])
            bookings.append(Booking(int(heading[1]), heading[2] == _MADE, *totals))
    return max(bookings, key=lambda booking: booking[:2], default=None)


def list_of(note: Row) -> str | None:
    """Return the id of the pick list that a note shows, if it shows one."""
    heading = _LIST.match(note["message"])
    return heading[1] if heading else None


def list_text(batch: Batch, order_id: str) -> str:
    """Return the note that shows a pick list on one of its shipments."""
    pick_list = batch.pick_list
    totes = ", ".join(str(tote.tote) for tote in pick_list.totes if tote.order_id == order_id)
    lines = [
        f"pickwave: pick list {pick_list.list_id}, revision {pick_list.revision}.",
        f"This shipment goes in tote {totes}.",
        f"Open on a handheld: {batch.link}",
        "",
        _row("Stop", "Location", "Quantity", "Product", "Tote", "Shipment", "Lot"),
    ]
    for number, stop in enumerate(pick_list.stops, 1):
        for line in stop.lines:
            goods = format_quantity(line.quantity), line.sku
            lines.append(_row(number, stop.bin, *goods, line.tote, line.order_id, line.lot))
    lines += [
        f"Leave or put back {format_quantity(entry.quantity)} of {entry.sku} "
        f"for {entry.order_id}, in {entry.bin}."
        for entry in pick_list.put_back
    ]
    return "\n".join(lines)


def _row(*cells: object) -> str:
    return "\t".join(map(str, cells)).rstrip("\t")
