"""Read Tryton's customer shipments. Their assigned moves are what is reserved."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Literal

from pickwave.connectors.wms.codes import as_code
from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import Quantities, Transfer, add_up, by_sku, difference, exact
from pickwave.connectors.wms.tryton import notes
from pickwave.connectors.wms.tryton.catalogue import Catalogue
from pickwave.connectors.wms.tryton.client import Client, Domain, unchanged
from pickwave.connectors.wms.tryton.move_feed import MOVE, MoveFeed

MODEL = "stock.shipment.out"
PICKED_STATES = "picked", "packed", "shipped", "done"

_HEADER = (
    *("number", "state", "planned_date", "create_date", "picked_by", "_timestamp"),
    *("warehouse_storage", "warehouse_output"),
)
# `internal_quantity` is in the product's own unit, whatever the move's is.
_MOVE = (
    *("state", "to_location", "internal_quantity", "origin", "_timestamp"),
    *("unit", "unit.factor", "unit.rounding", "unit_price"),
    *("create_date", "write_date", "effective_date"),
)
# A company's date is at most this far from the date in UTC.
_ZONES = timedelta(days=1)
_NOON = time(12, tzinfo=UTC)


@dataclass(frozen=True)
class Shipment:
    """A shipment as Tryton gives it, without its cancelled moves, and pickwave's notes on it."""

    row: Row
    own_notes: list[Row]

    @property
    def id(self) -> int:
        """Tryton's key for it."""
        return int(self.row["id"])

    @property
    def state(self) -> str:
        """Its state in Tryton."""
        return str(self.row["state"])

    @property
    def is_direct(self) -> bool:
        """Whether it has no inventory moves, since storage and output are one location."""
        return bool(self.row["warehouse_storage"] == self.row["warehouse_output"])

    @cached_property
    def outgoing_moves(self) -> list[Row]:
        """The moves to the customer, which say what is asked for."""
        return [m for m in self.row["moves."] if m["to_location"] != self.row["warehouse_output"]]

    @cached_property
    def pick_moves(self) -> list[Row]:
        """The moves that take from the bins."""
        if self.is_direct:
            return self.outgoing_moves
        return [m for m in self.row["moves."] if m["to_location"] == self.row["warehouse_output"]]

    @property
    def asked_at(self) -> datetime:
        """When its oldest outgoing move was made. What is older is from before a cancellation."""
        made_at: list[datetime] = [move["create_date"] for move in self.outgoing_moves]
        return min(made_at, default=self.row["create_date"])

    @property
    def booking(self) -> notes.Booking | None:
        """The last booking."""
        return notes.last_booking(n for n in self.own_notes if n["create_date"] > self.asked_at)

    @property
    def list_id(self) -> str | None:
        """The pick list that it is on."""
        return next(filter(None, map(notes.list_of, reversed(self.own_notes))), None)

    @property
    def unchanged(self) -> Row:
        """A context in which a write fails if the shipment or a move has changed since."""
        return {"_timestamp": unchanged(MODEL, self.row) | unchanged(MOVE, *self.row["moves."])}


class Shipments:
    """The customer shipments of the warehouse."""

    def __init__(self, client: Client, catalogue: Catalogue) -> None:
        self._client = client
        self._catalogue = catalogue
        self._feed = MoveFeed(client, [("state", "=", "assigned")], "shipment")
        # How often each shipment's moves were seen to change. A new lot does not touch it.
        self._changes: Counter[str] = Counter()

    def ready(self) -> Mapping[str, Hashable]:
        """Return a sign for each shipment that is assigned."""
        self._changes.update(row["shipment"] for row in self._feed.changed_rows())
        domain = [*self._here(), ("state", "=", "assigned")]
        rows = self._client.search_read(MODEL, domain, "_timestamp")
        signs = {
            str(row["id"]): (row["_timestamp"], self._changes[f"{MODEL},{row['id']}"])
            for row in rows
        }
        self._changes = Counter({f"{MODEL},{ref}": count for ref, (_, count) in signs.items()})
        return signs

    def read(self, refs: Collection[str]) -> list[Shipment]:
        """Return those of the shipments that still exist."""
        return self.search([("id", "in", sorted(map(int, refs)))])

    def finished(self, start: datetime, end: datetime) -> list[Transfer]:
        """Return the transfers that were picked in a period."""
        first, last = start.astimezone(UTC).date(), end.astimezone(UTC).date()
        days = (first + timedelta(n) for n in range((last - first).days + 1))
        written = [
            ("write_date", ">=", start),
            ("write_date", "<", end),
            ("effective_date", ">=", first - _ZONES),
        ]
        dated = "effective_date", "in", [day for day in days if start <= _noon(day) < end]
        moves = [("state", "=", "done"), ["OR", written, dated]]
        found = self.search([("state", "in", PICKED_STATES), ("moves", "where", moves)])
        transfers = map(self.transfer_of, found)
        return [t for t in transfers if t.done_at and start <= t.done_at < end]

    def search(self, domain: Domain) -> list[Shipment]:
        """Return the shipments that match."""
        of_moves = [f"moves.{name}" for name in (*_MOVE, *self._catalogue.place_fields)]
        rows = self._client.search_read(MODEL, [*self._here(), *domain], *_HEADER, *of_moves)
        notes_of = notes.read(self._client, MODEL, (row["id"] for row in rows))
        for row in rows:
            moves = (move for move in row["moves."] if move["state"] != "cancelled")
            row["moves."] = sorted(moves, key=lambda move: move["id"])
        self._catalogue.learn(move for row in rows for move in row["moves."])
        return [Shipment(row, notes_of[row["id"]]) for row in rows]

    def transfer_of(self, shipment: Shipment) -> Transfer:
        """Return a shipment in the terms that all WMSs share."""
        demand: dict[str, Decimal] = defaultdict(Decimal)
        for move in shipment.outgoing_moves:
            demand[self._catalogue.skus.code_of(move["product"])] += quantity_of(move)
        state, picked, reserved = self._progress(shipment)
        row, list_id = shipment.row, shipment.list_id
        picker = None
        if list_id and row["picked_by"]:
            employees = self._catalogue.employees
            picker = next((n for n in employees if employees[n] == row["picked_by"]), None)
        return Transfer(
            ref=str(shipment.id),
            name=as_code(row["number"] or f"#{shipment.id}"),
            state=state,
            demand={sku: quantity for sku, quantity in demand.items() if quantity},
            reserved=reserved,
            picked=picked,
            due=row["planned_date"],
            batch=list_id,
            picker=picker,
            created_at=row["create_date"],
            done_at=_done_at(shipment) if state == "done" else None,
        )

    def held(self, shipment: Shipment) -> Quantities:
        """Return what the shipment's moves have assigned or taken in each place."""
        return add_up(
            (self._catalogue.place_of(move), quantity_of(move))
            for move in shipment.pick_moves
            if move["state"] in ("assigned", "done")
        )

    def _progress(
        self, shipment: Shipment
    ) -> tuple[Literal["waiting", "ready", "done", "cancelled"], Quantities, Quantities]:
        """Return the shipment's state, what is picked, and what is reserved besides."""
        held, booking = self.held(shipment), shipment.booking
        if shipment.state == "cancelled":
            return "cancelled", {}, {}
        if shipment.state in PICKED_STATES:
            return "done", held, {}
        if booking and not booking.is_made and shipment.state != "draft":
            return "ready", booking.picked, booking.reserved
        picked = booking.picked if booking else {}
        return "ready" if shipment.state == "assigned" else "waiting", picked, _rest(held, picked)

    def _here(self) -> Domain:
        setup = self._catalogue.setup
        return [("warehouse", "=", setup.warehouse), ("company", "=", setup.company)]


def quantity_of(move: Row) -> Decimal:
    """Return a move's quantity in its product's own unit."""
    return exact(move["internal_quantity"])


def _rest(held: Quantities, picked: Quantities) -> Quantities:
    """Return what is held beyond the picks, even if it has since been assigned elsewhere."""
    left = by_sku(difference(held, picked))
    rest = {}
    for place, beyond in sorted(difference(held, picked).items()):
        if (quantity := min(beyond, left[place.sku])) > 0:
            rest[place] = quantity
            left[place.sku] -= quantity
    return rest


def _done_at(shipment: Shipment) -> datetime | None:
    """Return when the goods were taken. Tryton keeps only the day, but the last write may tell."""
    for move in shipment.pick_moves:
        if move["state"] == "done":
            written_at: datetime = move["write_date"] or move["create_date"]
            is_that_day = abs(written_at.date() - move["effective_date"]) <= _ZONES
            return written_at if is_that_day else _noon(move["effective_date"])
    return None


def _noon(day: date) -> datetime:
    return datetime.combine(day, _NOON)
