"""The events in which pickers ask for work and report what they have picked."""

from typing import Annotated, Literal

from pydantic import Field

from pickwave.domain.incoming.orders import MAX_ORDER_LINES
from pickwave.domain.message import SiteMessage
from pickwave.domain.values import (
    Count,
    Id,
    Lot,
    Model,
    OptionalId,
    Quantity,
    Text,
    null_is,
    seldom,
)

# A line's serial numbers are stored and published as one piece, so their number is bounded.
_MOST_SERIALS = 5000


class PickerStatus(SiteMessage):
    """A picker joins the shift, pauses, or leaves. A later request for work counts as joining."""

    event_type = "pickwave.picker.status"
    channel = "picks"
    key_fields = ("site", "picker")

    picker: Id
    status: Literal["on", "paused", "off"]


class WorkRequested(SiteMessage):
    """A picker asks for a list. They get their unfinished list again, or the next that is ready."""

    event_type = "pickwave.work.requested"
    channel = "picks"
    key_fields = ("site", "picker")

    picker: Id


class ListProgress(SiteMessage):
    """The fields of a picker's report on a pick list."""

    channel = "picks"
    key_fields = ("site", "list_id")

    list_id: Id
    revision: Count | None = None
    """The revision that the picker sees. Work is added only to lists whose reports give this."""


class ListStarted(ListProgress):
    """A picker has taken the list, or has seen a new revision of it."""

    event_type = "pickwave.list.started"

    picker: Id | None = None
    """Who has the list from now on. Another picker takes it over by starting it."""


class LineConfirmation(ListProgress):
    """The fields of a picker's report on one line of a pick list."""

    line_id: Count
    quantity: Quantity
    """The total picked for this line so far, in base units."""
    sku: OptionalId = seldom(None)
    """The SKU that was taken in place of the line's own."""
    bin: OptionalId = seldom(None)
    """The bin that it was taken from, if that is not the line's."""
    lot: Lot | None = seldom(None)
    """The lot that was taken, if that is not the line's."""
    container: Lot | None = seldom(None)
    """The container that it was taken from, if that is not the line's."""
    serials: Annotated[tuple[Id, ...], Field(max_length=_MOST_SERIALS), null_is(())] = seldom(())
    """The serial numbers of the units that were taken."""


class LinePicked(LineConfirmation):
    """A picker reports how much they have picked for one line."""

    event_type = "pickwave.line.picked"


class LineShort(LineConfirmation):
    """The bin ran out of this SKU and lot. The rest of the line is planned again."""

    event_type = "pickwave.line.short"

    reason: Text = ""


class ListFinished(ListProgress):
    """A list is finished. An unreported line counts as fully picked, unless named as unpicked."""

    event_type = "pickwave.list.finished"

    unpicked_line_ids: list[Count] = Field(default_factory=list)
    """The lines without a report that were not picked. They are planned again."""


class WalkedPick(Model):
    """One order line that was picked on a tour of the WMS."""

    order_id: Id
    bin: Id


class TourWalked(SiteMessage):
    """A tour that the WMS planned itself was picked. pickwave releases no more of its orders."""

    event_type = "pickwave.tour.walked"
    channel = "picks"
    key_fields = ("site", "tour_id")

    tour_id: Id
    picks: list[WalkedPick] = Field(min_length=1, max_length=MAX_ORDER_LINES)
    """One pick for each order line, in walking order."""
