"""The events of slotting and put-away, in both directions."""

from datetime import date, datetime
from typing import Annotated, ClassVar

from pydantic import Field

from pickwave.domain.message import Channel, SiteMessage, Versioned
from pickwave.domain.rules import Block
from pickwave.domain.values import (
    Count,
    Id,
    Lot,
    Model,
    OptionalId,
    PositiveQuantity,
    Quantity,
    Text,
)


class ExpectedLine(Model):
    """A line of a forecast order or of a past order."""

    sku: Id
    quantity: Quantity
    """A quantity of 0 is not wanted, and the line is ignored."""


class ExpectedOrder(Model):
    """A typical order, and how many like it are expected each day."""

    lines: list[ExpectedLine] = Field(min_length=1, max_length=5000)
    per_day: float = Field(ge=0, le=100_000, allow_inf_nan=False)
    owner: OptionalId = None
    """The owner whose stock such an order takes."""


class ForecastDefined(Versioned):
    """Defines what will be ordered. Slotting then uses this instead of the site's history."""

    event_type = "pickwave.forecast.defined"
    channel = "site"
    key_fields = ("site",)

    orders: list[ExpectedOrder]
    """The expected orders. Send an empty list to have the history used again."""
    until: date | None = None
    """The last day on which the forecast is used."""


class OrderArchived(SiteMessage):
    """Adds a past order, at the event's `time`, to slotting's history. It is never picked."""

    event_type = "pickwave.order.archived"
    channel = "orders"
    key_fields = ("site", "order_id")

    order_id: Id
    lines: list[ExpectedLine] = Field(min_length=1, max_length=5000)
    owner: OptionalId = None
    """The owner whose stock the order took."""


class _Request(SiteMessage):
    channel: ClassVar[Channel] = "stock"
    key_fields = ("site",)


class ProposalDecided(_Request):
    """Approves or rejects a proposal's groups. Moves that are already released are not affected."""

    event_type = "pickwave.proposal.decided"

    proposal_id: Id
    approved: bool
    groups: Annotated[list[Count], Field(min_length=1)] | None = None
    """The groups that the decision is about; by default, all of them."""


class LotQuantity(Model):
    """A quantity of one lot, loose or in one container."""

    lot: Lot = ""
    quantity: PositiveQuantity
    container: OptionalId = None


class MoveReport(_Request):
    """The fields of the WMS's report on a released move."""

    move_id: Id


class MoveDone(MoveReport):
    """A move was made, and the stock is in its new bin. Send no `stock.adjusted` for it."""

    event_type = "pickwave.move.done"

    lots: Annotated[list[LotQuantity], Field(max_length=1000)] | None = None
    """What was moved, if that is not what was released.

    A lot that names no container is taken to have come from those that were released.
    """


class MoveRefused(MoveReport):
    """A move will not be made, and the stock stays where it is."""

    event_type = "pickwave.move.refused"

    reason: Text = ""


class PutAwayRequested(_Request):
    """Asks for a bin for incoming goods. The answer is a `putaway.proposed`."""

    event_type = "pickwave.putaway.requested"

    request_id: Id
    sku: Id
    quantity: PositiveQuantity
    owner: OptionalId = None
    """Whose goods they are. Only that owner's orders decide where they go."""


class StockInTransit(Block):
    """pickwave's own rule, which keeps pickers from stock whose move has been released."""

    event_type = "pickwave.stock.in_transit"
    key_fields = ("site", "sku", "bin")

    sku: Id
    bin: Id
    to_bin: Id | None = None
    """Where the stock is going. No replenishment is sent there meanwhile."""


class _Notice(SiteMessage):
    channel: ClassVar[Channel] = "notices"
    key_fields = ("site",)


class PlannedMove(Model):
    """A move of one owner's whole stock of a SKU from one bin to another."""

    move_id: Id
    sku: Id
    quantity: Quantity
    from_bin: Id
    to_bin: Id
    displaces: bool
    """If true, `to_bin` still holds the next move's stock, which must be taken out first."""
    owner: Id | None = None
    """Whose stock is moved, or null for unowned stock."""


class MoveGroup(Model):
    """Moves that together save more than they cost, whether or not other groups are made."""

    group: Count
    moves: list[PlannedMove]
    saving_m_per_day: float
    cost_m: float
    minutes: float
    payback_days: float
    saving_low_m_per_day: float | None = None
    """The lower end of the saving's likely range. It is below 0 if the moves may add walking."""
    saving_high_m_per_day: float | None = None
    """The upper end. The groups' ends add up to those of the whole proposal."""


class SlottingProposed(_Notice):
    """A slotting run proposes groups of moves. If it proposes none, `reason` says why."""

    event_type = "pickwave.slotting.proposed"

    proposal_id: Id
    reason: str
    walking_m_per_day: float
    groups: list[MoveGroup]
    """The groups, with the greatest net gain first."""
    saving_low_percent: float | None = None
    """The lower end of the likely range of all groups' saving, as a share of the walking."""
    saving_high_percent: float | None = None
    """The upper end. Both are null if there are no groups."""


class ReleasedLot(LotQuantity):
    """What a bin holds of one lot and container, with the dates that go with it."""

    expires_on: date | None = None
    received_on: date | None = None


class ReleasedMove(PlannedMove):
    """A move that is to be made now, with the lots that its bin holds."""

    lots: list[ReleasedLot]


class MovesReleased(_Notice):
    """A chain of moves is to be made, in this order. Report each move as done or refused."""

    event_type = "pickwave.moves.released"

    proposal_id: Id
    group: Count
    moves: list[ReleasedMove]
    expires_at: datetime
    """When unreported moves are withdrawn. Until then, the stock to be moved is not picked."""


class MovesWithdrawn(_Notice):
    """These moves are no longer to be made."""

    event_type = "pickwave.moves.withdrawn"

    proposal_id: Id
    group: Count
    move_ids: list[Id]
    reason: str


class SlottingRealised(_Notice):
    """Reports what a proposal's moves have saved on the orders since they were made."""

    event_type = "pickwave.slotting.realised"

    proposal_id: Id
    moves: int
    days: int
    promised_m_per_day: float
    realised_m_per_day: float
    promised_low_m_per_day: float | None = None
    """The lower end of the range that was promised, or null if the proposal gave none."""
    promised_high_m_per_day: float | None = None
    """The upper end."""


class PutAwayProposed(_Notice):
    """Names the best free pick bin for a put-away request. The bin is reserved for a day."""

    event_type = "pickwave.putaway.proposed"

    request_id: Id
    sku: Id
    bin: Id | None
    reason: str | None
    """Why no bin was found, if `bin` is null."""
    owner: Id | None = None


TO_PICKWAVE = (
    ForecastDefined,
    OrderArchived,
    ProposalDecided,
    MoveDone,
    MoveRefused,
    PutAwayRequested,
)
FROM_PICKWAVE = SlottingProposed, MovesReleased, MovesWithdrawn, SlottingRealised, PutAwayProposed
