"""What the planner is told about a site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from pickwave.domain.floor import AnyLayout
from pickwave.domain.incoming import BinDefined, CartDefined
from pickwave.domain.outgoing import HoldReason, PickList
from pickwave.domain.values import LATEST
from pickwave.solvers.batching.loads import Load, order_load


class State(StrEnum):
    WAITING = "waiting"
    HELD = "held"
    RELEASED = "released"
    PICKED = "picked"
    CANCELLED = "cancelled"


CLOSED = (State.PICKED, State.CANCELLED)


class Status(NamedTuple):
    state: State
    reason: HoldReason | None = None
    detail: str | None = None


class Line(NamedTuple):
    """An order line that changes its SKU is another line."""

    line_id: str
    sku: str


class Place(NamedTuple):
    bin: str
    lot: str


class Article(NamedTuple):
    weight_kg: Decimal
    volume_l: Decimal
    precedence: int = 0


@dataclass(frozen=True, slots=True)
class Order:
    order_id: str
    placed_at: datetime
    needed: Mapping[Line, Decimal]
    """Ordered, and neither picked nor on a live list."""
    surplus: Mapping[Line, Decimal] = field(default_factory=dict)
    """Picked or on a live list, beyond what is ordered."""
    priority: int = 0
    due_at: datetime | None = None
    cancelled: bool = False
    on_live_list: bool = False
    parts: int = 0
    """How many lists have carried it."""
    status: Status = field(default=Status(State.WAITING))
    """As last recorded."""

    def urgency(self) -> tuple[int, datetime, datetime, str]:
        """Sorts the most urgent first."""
        return -self.priority, self.due_at or LATEST, self.placed_at, self.order_id


def load_of(needed: Mapping[Line, Decimal], articles: Mapping[str, Article]) -> Load:
    units = weight_kg = volume_l = Decimal(0)
    for line, quantity in needed.items():
        article = articles[line.sku]
        units += quantity
        weight_kg += quantity * article.weight_kg
        volume_l += quantity * article.volume_l
    return order_load(units, weight_kg, volume_l)


def balance(
    ordered: Mapping[Line, Decimal], covered: Mapping[Line, Decimal]
) -> tuple[dict[Line, Decimal], dict[Line, Decimal]]:
    """An order's `needed` and `surplus`."""
    return (
        {line: rest for line, n in ordered.items() if (rest := n - covered.get(line, 0)) > 0},
        {line: over for line, n in covered.items() if (over := n - ordered.get(line, 0)) > 0},
    )


@dataclass(frozen=True, slots=True)
class LiveList:
    cart: str
    picker: str | None
    unstarted: PickList | None
    """The list itself, for as long as it was pushed and nobody has taken it."""


@dataclass(frozen=True, slots=True)
class Request:
    picker: str
    cart: str
    event: str


@dataclass
class Snapshot:
    """A site at one revision: whole, or only what changed since an earlier one.

    In a part, None stands for an order that is closed or a list that is over.
    """

    revision: int = 0
    whole: bool = True
    layout: AnyLayout | None = None
    bins: dict[str, BinDefined] = field(default_factory=dict)
    articles: dict[str, Article] = field(default_factory=dict)
    stock: dict[str, dict[Place, Decimal]] = field(default_factory=dict)
    """For each SKU, what is available."""
    orders: dict[str, Order | None] = field(default_factory=dict)
    lists: dict[str, LiveList | None] = field(default_factory=dict)
    carts: dict[str, CartDefined] = field(default_factory=dict)
    """Always whole."""
    carts_in_use: set[str] = field(default_factory=set)
    """Always whole: the types of cart that some picker pushes."""
    requests: Sequence[Request] = ()
    """Always whole, oldest first: those of known pickers who have no list."""
