"""What slotting is given, and what it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import ConfigDict, Field, model_validator

from pickwave.domain.values import Count, Id, Model, PositiveQuantity, Quantity
from pickwave.solvers.batching.model.loads import CartLimits
from pickwave.solvers.routing.policies import Policy

Zone = Literal["A", "B", "C"]
_Amount = Annotated[float, Field(ge=0, le=1e6)]
_Positive = Annotated[float, Field(gt=0, le=1e6)]


class _Record(Model):
    model_config = ConfigDict(extra="forbid")


class Sku(_Record):
    """What limits a SKU's place. One that is not described may go to any bin without a class."""

    sku: Id
    volume_l: Quantity = Decimal(0)
    weight_kg: Quantity = Decimal(0)
    """Like the volume, of one unit."""
    storage_class: Id | None = None
    family: Id | None = None
    pinned: bool = False
    """It stays where it is: for good, or while it rests after a move."""


class BinRules(_Record):
    """What a bin may take. One that is not described takes any SKU without a class."""

    bin: Id
    max_volume_l: PositiveQuantity | None = None
    max_weight_kg: PositiveQuantity | None = None
    storage_class: Id | None = None
    pinned: bool = False
    """Nothing moves in or out."""
    aisle: Id | None = None
    """For the cap on an aisle's picks. A floor of two-way aisles knows it without being told."""
    shelf: Id | None = None
    position: int | None = None
    """Bins are adjacent if they are on one shelf, and their positions differ by 1."""
    zone: Zone | None = None
    """For put-away and the ABC rule. If any bin has one, those without are in C."""

    @model_validator(mode="after")
    def _is_on_its_shelf(self) -> Self:
        if (self.shelf is None) != (self.position is None):
            raise ValueError("needs both shelf and position, or neither")
        return self


class SlottingOptions(_Record):
    """Days are working days: those on which there are orders."""

    horizon_days: _Positive = 30
    """Moves must pay for themselves within this time."""
    move_weight: _Amount = 1
    """λ: what a minute of moving costs, in minutes of picking."""
    seconds_per_move: _Amount = 30
    seconds_per_unit: _Amount = 0.2
    speed_m_per_s: _Positive = 1
    max_moves: Annotated[int, Field(ge=0)] | None = None
    max_minutes: _Amount | None = None
    """Of the mover's walking and handling."""
    max_aisle_share: Annotated[float, Field(gt=0, le=1)] | None = None
    half_life_days: _Positive = 30
    """An order counts half as much as one that is so many days younger."""
    min_history_days: Annotated[Count, Field(ge=2)] = 10
    abc_shares: tuple[_Positive, _Amount, _Amount] = 18, 35, 47
    """Of the bins, for the ABC rule, unless bins name their zones."""


class Holding(NamedTuple):
    """The stock of one SKU in one bin. It moves whole."""

    sku: str
    bin: str
    quantity: Decimal


class SkuOrder(NamedTuple):
    """A weight or volume of 0 is worked out from the SKUs."""

    order_id: str
    lines: Sequence[tuple[str, Decimal]]
    weight_kg: Decimal = Decimal(0)
    volume_l: Decimal = Decimal(0)


History = Mapping[date, Sequence[SkuOrder]]  # each day's orders, as they arrived


class Forecast(NamedTuple):
    orders: Sequence[SkuOrder]
    per_day: Sequence[float]
    """How often each order is expected."""


class Batching(NamedTuple):
    """How the site picks."""

    carts: Sequence[CartLimits]
    waiting: int
    """How many orders wait together, and so may share a cart."""
    policy: Policy = "shortest"


class Move(NamedTuple):
    sku: str
    quantity: Decimal
    from_bin: str
    to_bin: str
    displaces: bool
    """`to_bin` still holds the next move's stock, which is taken out first. Any other stays."""


@dataclass(frozen=True)
class Group:
    """Moves that are made together, whatever becomes of the other groups."""

    moves: list[Move]
    saving_m_per_day: float
    cost_m: float
    """The labour, as metres of walking, times `move_weight`."""
    minutes: float
    net_gain_m: float
    """Over the horizon."""

    @property
    def payback_days(self) -> float:
        return self.cost_m / self.saving_m_per_day


@dataclass(frozen=True)
class Proposal:
    reason: str
    """A sentence: what the moves bring, or why there are none."""
    groups: list[Group] = field(default_factory=list)
    """The greatest net gain first."""
    moves: list[Move] = field(default_factory=list)
    """Of all groups, in the order of the mover's path. It holds with any groups left out."""
    path_m: float = 0.0
    walking_m_per_day: float = 0.0
    """On the held-out days, in today's layout."""
    held_out_days: int = 0

    @property
    def saving_m_per_day(self) -> float:
        return sum(group.saving_m_per_day for group in self.groups)

    @property
    def cost_m(self) -> float:
        return sum(group.cost_m for group in self.groups)


class Walk(NamedTuple):
    """One cart's tour."""

    order_ids: list[str]
    bins: list[str]
    distance_m: float


@dataclass(frozen=True)
class Reslotting:
    moves: list[Move]
    """In the order of the mover's path."""
    path_m: float
    walks: list[Walk]
    """The rounds, after the moves."""


@dataclass(frozen=True)
class PutAway:
    bins: dict[str, str]
    """For each SKU, its bin."""
    unplaced: dict[str, str]
    """For each other SKU, why it has none."""
    walks: list[Walk]
    """The carts by which the bins were priced."""


class Comparison(NamedTuple):
    before_m: float
    after_m: float
