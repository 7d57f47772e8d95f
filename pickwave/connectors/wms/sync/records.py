"""What a connection remembers. These are stored as JSON, under their field names."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer

from pickwave.connectors.wms.model import Place, Relocation, Stock
from pickwave.db.core import wms_records


def _from_pairs(value: Any) -> Any:
    return {tuple(key): item for key, item in value} if isinstance(value, list) else value


# A JSON object cannot have a place as its key, so these are stored as lists of pairs.
_AS_PAIRS = PlainSerializer(lambda by_place: list(by_place.items()))
_Quantities = Annotated[dict[Place, Decimal], BeforeValidator(_from_pairs), _AS_PAIRS]
_Levels = Annotated[dict[Place, Stock], BeforeValidator(_from_pairs), _AS_PAIRS]


class Record(BaseModel):
    """The fields of every record."""

    model_config = ConfigDict(frozen=True)
    kind: ClassVar[str]

    problem: str | None = None
    is_closed: bool = False


class ConnectionRecord(Record):
    """The state of the connection itself. Its key is ""."""

    kind = wms_records.CONNECTION

    wms: str = ""
    url: str = ""
    heard_at: datetime | None = None
    """When a poll last succeeded."""


class Progress(Record):
    """How far the connection has come. Its key is ""."""

    kind = "progress"

    outbox_position: int
    history_until: datetime


class Booking(BaseModel):
    """A write of picks that has been sent, or is about to be."""

    ours: dict[str, _Quantities]
    """The picks of each order line that it changes."""
    picked: _Quantities
    """The totals that the WMS will show if the write arrives."""
    reserved: _Quantities


class TransferRecord(Record):
    """A transfer. Its key is the order's id."""

    kind = "transfer"

    ref: str
    version: int = 0
    """The version of the last event about the order."""
    order: str | None = None
    """A digest of the order as it was last sent, or None if pickwave has no such order to pick."""
    ours: dict[str, _Quantities] = {}
    """pickwave's picks for each order line, as far as the WMS has them."""
    theirs: _Quantities = {}
    """What the WMS showed as picked when it was last read."""
    booking: Booking | None = None
    has_booked: bool = False
    assumed_skus: list[str] = []
    """The SKUs whose unbooked picks are taken to be those that a person has validated."""
    batch: str | None = None
    """The batch in which it was last seen."""
    is_stray: bool = False
    """Whether the WMS has added it by itself to the batch of a list that it is not on."""
    is_in_other_batch: bool = False
    """Whether it was last seen in a batch that pickwave would not take it out of."""


class ListRecord(Record):
    """A pick list. Its key is the list's id."""

    kind = "list"

    shown: str | None = None
    """A digest of what the WMS was last given of it."""
    picker: str | None = None
    """The picker whom both sides last agreed on."""


class TourRecord(Record):
    """The picks of one of the WMS's own tours, as an order and a bin each."""

    kind = "tour"

    picks: list[tuple[str, str]] = []


class MoveRecord(Record):
    """A slotting move or a replenishment. Its key is its id."""

    kind = "move"

    relocation: Relocation
    is_slotting: bool
    is_written: bool = False
    """Whether the WMS has been told of it, or if it is withdrawn, of that."""
    is_withdrawn: bool = False


class CountRecord(Record):
    """A request for a count that the WMS has yet to get."""

    kind = "count"

    place: Place


class StockRecord(Record):
    """The WMS's stock of a SKU, when its levels were last sent. Its key is the SKU."""

    kind = "stock"

    levels: _Levels = {}


class DefinitionRecord(Record):
    """The event that last defined the floor, the cart, or a bin, SKU or picker."""

    kind = "definition"

    data: dict[str, Any]


class WriteRecord(Record):
    """A write that the WMS refuses."""

    kind = "write"
