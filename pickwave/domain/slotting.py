"""The events of slotting and put-away, in both directions."""

from datetime import date, datetime
from typing import Annotated, ClassVar

from pydantic import Field

from pickwave.domain.message import Channel, SiteMessage, Versioned
from pickwave.domain.rules import Block
from pickwave.domain.values import Count, Id, Lot, Model, PositiveQuantity, Quantity, Text


class ExpectedLine(Model):
    sku: Id
    quantity: PositiveQuantity


class ExpectedOrder(Model):
    lines: list[ExpectedLine] = Field(min_length=1, max_length=5000)
    per_day: float = Field(ge=0, le=100_000, allow_inf_nan=False)


class ForecastDefined(Versioned):
    """What will be ordered. Slotting then uses this instead of the site's history."""

    event_type = "pickwave.forecast.defined"
    channel = "site"
    key_fields = ("site",)

    orders: list[ExpectedOrder]
    """With none, the history is used again."""
    until: date | None = None
    """The last day on which it is used."""


class OrderArchived(SiteMessage):
    """An order that was picked in the past, at the event's `time`. It is only learned from."""

    event_type = "pickwave.order.archived"
    channel = "orders"
    key_fields = ("site", "order_id")

    order_id: Id
    lines: list[ExpectedLine] = Field(min_length=1, max_length=5000)


class _Request(SiteMessage):
    channel: ClassVar[Channel] = "stock"
    key_fields = ("site",)


class ProposalDecided(_Request):
    """Approve or reject a proposal's groups. Moves that have been released stand."""

    event_type = "pickwave.proposal.decided"

    proposal_id: Id
    approved: bool
    groups: Annotated[list[Count], Field(min_length=1)] | None = None
    """Left out, all of them."""


class LotQuantity(Model):
    lot: Lot = ""
    quantity: PositiveQuantity


class MoveReport(_Request):
    move_id: Id


class MoveDone(MoveReport):
    """The stock is in its new bin. Send no `stock.adjusted` for it."""

    event_type = "pickwave.move.done"

    lots: Annotated[list[LotQuantity], Field(max_length=1000)] | None = None
    """What was moved, if that is not what was released."""


class MoveRefused(MoveReport):
    """The stock stays where it is."""

    event_type = "pickwave.move.refused"

    reason: Text = ""


class PutAwayRequested(_Request):
    """Where should these goods go?"""

    event_type = "pickwave.putaway.requested"

    request_id: Id
    sku: Id
    quantity: PositiveQuantity


class StockInTransit(Block):
    """pickwave's own rule, which keeps pickers from stock whose move has been released."""

    event_type = "pickwave.stock.in_transit"
    key_fields = ("site", "sku", "bin")

    sku: Id
    bin: Id


class _Notice(SiteMessage):
    channel: ClassVar[Channel] = "notices"
    key_fields = ("site",)


class PlannedMove(Model):
    move_id: Id
    sku: Id
    quantity: Quantity
    from_bin: Id
    to_bin: Id
    displaces: bool
    """`to_bin` still holds the next move's stock, which is taken out first."""


class MoveGroup(Model):
    """Pays for itself, whatever becomes of the other groups."""

    group: Count
    moves: list[PlannedMove]
    saving_m_per_day: float
    cost_m: float
    minutes: float
    payback_days: float


class SlottingProposed(_Notice):
    """A run's result. With no groups, `reason` says why."""

    event_type = "pickwave.slotting.proposed"

    proposal_id: Id
    reason: str
    walking_m_per_day: float
    groups: list[MoveGroup]
    """The greatest net gain first."""


class ReleasedMove(PlannedMove):
    lots: list[LotQuantity]


class MovesReleased(_Notice):
    """One chain of moves to make in this order. Report each as done or refused."""

    event_type = "pickwave.moves.released"

    proposal_id: Id
    group: Count
    moves: list[ReleasedMove]
    expires_at: datetime
    """Until then, nothing is picked from these bins."""


class MovesWithdrawn(_Notice):
    """Do not make these moves."""

    event_type = "pickwave.moves.withdrawn"

    proposal_id: Id
    group: Count
    move_ids: list[Id]
    reason: str


class SlottingRealised(_Notice):
    """What the moves that were made have saved on the orders since."""

    event_type = "pickwave.slotting.realised"

    proposal_id: Id
    moves: int
    days: int
    promised_m_per_day: float
    realised_m_per_day: float


class PutAwayProposed(_Notice):
    """The best free bin, which is kept for a day."""

    event_type = "pickwave.putaway.proposed"

    request_id: Id
    sku: Id
    bin: Id | None
    reason: str | None
    """Why there is no bin."""


TO_PICKWAVE = (
    ForecastDefined,
    OrderArchived,
    ProposalDecided,
    MoveDone,
    MoveRefused,
    PutAwayRequested,
)
FROM_PICKWAVE = SlottingProposed, MovesReleased, MovesWithdrawn, SlottingRealised, PutAwayProposed
