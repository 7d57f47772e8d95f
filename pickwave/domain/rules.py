"""Standing rules for a site. Of two events with one key, the later stands."""

from datetime import date
from typing import Annotated, ClassVar, Literal

from pydantic import Field, StringConstraints

from pickwave.domain.message import Channel, Versioned
from pickwave.domain.values import Count, Id, Text

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_TimeOfDay = Annotated[str, StringConstraints(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]$")]


class Rule(Versioned):
    channel: ClassVar[Channel] = "site"


class CarrierDefined(Rule):
    """When a carrier collects, on the clock of the site's time zone."""

    event_type = "pickwave.carrier.defined"
    key_fields = ("site", "carrier")

    carrier: Id
    cut_offs: dict[Weekday, Annotated[list[_TimeOfDay], Field(max_length=100)]]
    """By when orders must be picked, as `HH:MM`."""
    closed: list[date] = Field(default_factory=list, max_length=1000)
    """Days without a collection."""
    lead_minutes: int = Field(default=0, ge=0, le=10_080, strict=True)
    """An order placed later than this before a cut-off takes the next one."""


class ZoneDefined(Rule):
    """How a zone's bins may be combined."""

    event_type = "pickwave.zone.defined"
    key_fields = ("site", "zone")

    zone: Id
    exclusive: bool
    """A cart that picks here picks nowhere else."""


class Block(Rule):
    blocked: bool = True
    """False lifts the block."""
    reason: Text = ""


class AisleBlocked(Block):
    """Nobody may walk or pick in this aisle."""

    event_type = "pickwave.aisle.blocked"
    key_fields = ("site", "aisle", "block")

    aisle: Count
    block: Count | None = None
    """Only the stretch in this block, counted from 1 at the front."""


class BinBlocked(Block):
    """Nothing may be picked from this bin."""

    event_type = "pickwave.bin.blocked"
    key_fields = ("site", "bin")

    bin: Id


class StockBlocked(Block):
    """This SKU may not be picked: anywhere, or only of one lot or from one bin."""

    event_type = "pickwave.stock.blocked"
    key_fields = ("site", "sku", "lot", "bin")

    sku: Id
    lot: Id | None = None
    bin: Id | None = None


class OrderSteered(Rule):
    """A supervisor's word on one order, which outlasts the WMS's changes to it."""

    event_type = "pickwave.order.steered"
    channel = "orders"
    key_fields = ("site", "order_id")

    order_id: Id
    steer: Literal["expedite", "hold", "none"]


class ReleasesPaused(Rule):
    """No new work goes out. Lists that are being walked go on."""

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
