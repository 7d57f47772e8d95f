"""The records that slotting takes as input and returns as results."""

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
    """The properties of a SKU that limit where it may be stored.

    A SKU that is not described may go to any bin that has no storage class.
    """

    sku: Id
    volume_l: Quantity = Decimal(0)
    weight_kg: Quantity = Decimal(0)
    """The volume and the weight are those of one unit."""
    storage_class: Id | None = None
    family: Id | None = None
    pinned: bool = False
    """A pinned SKU stays where it is: for good, or while it rests after a move."""


class BinRules(_Record):
    """The limits on what a bin may hold.

    A bin that is not described takes any SKU that has no storage class.
    """

    bin: Id
    max_volume_l: PositiveQuantity | None = None
    max_weight_kg: PositiveQuantity | None = None
    storage_class: Id | None = None
    pinned: bool = False
    """Nothing moves into or out of a pinned bin."""
    aisle: Id | None = None
    """The cap on an aisle's picks needs this, unless the floor is one of two-way aisles."""
    shelf: Id | None = None
    position: int | None = None
    """Bins are adjacent if they are on one shelf, and their positions differ by 1."""
    zone: Zone | None = None
    """Put-away and the ABC rule follow zones. If any bin has one, those without are in C."""

    @model_validator(mode="after")
    def _is_on_its_shelf(self) -> Self:
        if (self.shelf is None) != (self.position is None):
            raise ValueError("needs both shelf and position, or neither")
        return self


class SlottingOptions(_Record):
    """What moves cost, how soon they must pay back, and how many a proposal may have.

    Days are working days: those on which there are orders.
    """

    horizon_days: _Positive = 30
    """Moves must pay for themselves within this time."""
    move_weight: _Amount = 1
    """λ: what a minute of moving costs, in minutes of picking."""
    seconds_per_move: _Amount = 30
    seconds_per_unit: _Amount = 0.2
    speed_m_per_s: _Positive = 1
    max_moves: Annotated[int, Field(ge=0)] | None = None
    max_minutes: _Amount | None = None
    """The cap on the mover's walking and handling."""
    max_aisle_share: Annotated[float, Field(gt=0, le=1)] | None = None
    half_life_days: _Positive = 30
    """An order counts half as much as one that is this many days younger."""
    min_history_days: Annotated[Count, Field(ge=2)] = 10
    abc_shares: tuple[_Positive, _Amount, _Amount] = 18, 35, 47
    """Each zone's share of the bins under the ABC rule, unless bins name their zones."""


class Holding(NamedTuple):
    """The stock of one SKU in one bin. It moves whole."""

    sku: str
    bin: str
    quantity: Decimal


class SkuOrder(NamedTuple):
    """An order as SKUs and quantities. A weight or volume of 0 is worked out from the SKUs."""

    order_id: str
    lines: Sequence[tuple[str, Decimal]]
    weight_kg: Decimal = Decimal(0)
    volume_l: Decimal = Decimal(0)


History = Mapping[date, Sequence[SkuOrder]]  # each day's orders, as they arrived


class Forecast(NamedTuple):
    """Expected orders, to learn from instead of a history."""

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
    """The transfer of a SKU's whole stock from one bin to another."""

    sku: str
    quantity: Decimal
    from_bin: str
    to_bin: str
    displaces: bool
    """Whether `to_bin` still holds the next move's stock, which is taken out first.

    Any other stock in that bin stays.
    """


@dataclass(frozen=True)
class Group:
    """Moves that are made together, whatever becomes of the other groups."""

    moves: list[Move]
    saving_m_per_day: float
    cost_m: float
    """The labour, as metres of walking, times `move_weight`."""
    minutes: float
    net_gain_m: float
    """The saving over the horizon, less the cost."""
    saving_low_m_per_day: float = 0.0
    saving_high_m_per_day: float = 0.0
    """The two ends are the group's share of the whole proposal's range."""

    @property
    def payback_days(self) -> float:
        """The working days until the saving has covered the cost."""
        return self.cost_m / self.saving_m_per_day


@dataclass(frozen=True)
class Proposal:
    """The moves that slotting recommends, which may be none."""

    reason: str
    """A sentence that says what the moves bring, or why there are none."""
    groups: list[Group] = field(default_factory=list)
    """The group with the greatest net gain comes first."""
    moves: list[Move] = field(default_factory=list)
    """All groups' moves, in the mover's order, which stays workable if groups are left out."""
    path_m: float = 0.0
    walking_m_per_day: float = 0.0
    """The pickers' walking on a usual working day, in today's layout."""
    held_out_days: int = 0
    measured_percent: float = 0.0
    """The share of the walking that the moves saved on the held-out days."""
    saving_low_percent: float = 0.0
    saving_high_percent: float = 0.0
    """The range of the share that they will save over the horizon."""

    @property
    def saving_m_per_day(self) -> float:
        """The walking that all groups together save on a mean working day of the horizon."""
        return sum(group.saving_m_per_day for group in self.groups)

    @property
    def saving_low_m_per_day(self) -> float:
        """The lower end of the saving's range. It is below 0 if the moves may add walking."""
        return sum(group.saving_low_m_per_day for group in self.groups)

    @property
    def saving_high_m_per_day(self) -> float:
        """The upper end of the saving's range."""
        return sum(group.saving_high_m_per_day for group in self.groups)

    @property
    def cost_m(self) -> float:
        """The cost of all groups together."""
        return sum(group.cost_m for group in self.groups)


class Walk(NamedTuple):
    """One cart's tour."""

    order_ids: list[str]
    bins: list[str]
    distance_m: float


@dataclass(frozen=True)
class Reslotting:
    """The best moves found for a given set of pick rounds."""

    moves: list[Move]
    """The moves are in the order of the mover's path."""
    path_m: float
    walks: list[Walk]
    """Each round's tour, once the moves are made."""


@dataclass(frozen=True)
class PutAway:
    """The bins chosen for arriving SKUs."""

    bins: dict[str, str]
    """For each SKU, its bin."""
    unplaced: dict[str, str]
    """For each other SKU, why it has none."""
    walks: list[Walk]
    """The carts by which the bins were priced."""


class Comparison(NamedTuple):
    """The walking that the same orders take in two layouts."""

    before_m: float
    after_m: float
