"""The events that set a site's rules: cut-offs, zones, blocks, holds and pauses."""

from datetime import date
from typing import Annotated, ClassVar, Literal

from pydantic import Field, StringConstraints

from pickwave.domain.message import Channel, Versioned
from pickwave.domain.values import Count, Id, Text

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_TimeOfDay = Annotated[str, StringConstraints(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]$")]
_MINUTES_IN_A_WEEK = 7 * 24 * 60


class Rule(Versioned):
    """A rule, which holds until a newer event of the same type and key replaces it."""

    channel: ClassVar[Channel] = "site"


class CarrierDefined(Rule):
    """Defines when a carrier collects, in the site's time zone."""

    event_type = "pickwave.carrier.defined"
    key_fields = ("site", "carrier")

    carrier: Id
    cut_offs: dict[Weekday, Annotated[list[_TimeOfDay], Field(max_length=100)]]
    """For each weekday, the times by which orders must be picked, as `HH:MM`."""
    closed: list[date] = Field(default_factory=list, max_length=1000)
    """The days on which the carrier does not collect."""
    lead_minutes: int = Field(default=0, ge=0, le=_MINUTES_IN_A_WEEK, strict=True)
    """An order placed less than this many minutes before a cut-off is due at the next one."""


class ZoneDefined(Rule):
    """Defines whether a zone may share a pick list with other zones."""

    event_type = "pickwave.zone.defined"
    key_fields = ("site", "zone")

    zone: Id
    exclusive: bool
    """If true, a cart that picks in this zone picks nowhere else."""


class Block(Rule):
    """A rule that keeps pickers away from something until it is lifted."""

    blocked: bool = True
    """Send false to lift the block."""
    reason: Text = ""


class AisleBlocked(Block):
    """Nobody may walk or pick in this aisle."""

    event_type = "pickwave.aisle.blocked"
    key_fields = ("site", "aisle", "block")

    aisle: Count
    block: Count | None = None
    """If given, only the stretch in this block is closed. Blocks count from 1 at the front."""


class BinBlocked(Block):
    """Nothing may be picked from this bin."""

    event_type = "pickwave.bin.blocked"
    key_fields = ("site", "bin")

    bin: Id


class StockBlocked(Block):
    """This SKU may not be picked. Give `lot` or `bin` to block only that part of its stock."""

    event_type = "pickwave.stock.blocked"
    key_fields = ("site", "sku", "lot", "bin")

    sku: Id
    lot: Id | None = None
    bin: Id | None = None


class OrderSteered(Rule):
    """A supervisor expedites or holds an order. This stays in force when the order changes."""

    event_type = "pickwave.order.steered"
    channel = "orders"
    key_fields = ("site", "order_id")

    order_id: Id
    steer: Literal["expedite", "hold", "none"]
    """`expedite` puts the order first, `hold` keeps it off new lists, and `none` undoes either."""


class ReleasesPaused(Rule):
    """Stops or restarts the release of new work. Lists that are being picked are not affected."""

    event_type = "pickwave.releases.paused"
    key_fields = ("site",)

    paused: bool = True


RULES: tuple[type[Rule], ...] = (
    CarrierDefined,
    ZoneDefined,
    AisleBlocked,
    BinBlocked,
    StockBlocked,
    OrderSteered,
    ReleasesPaused,
)
