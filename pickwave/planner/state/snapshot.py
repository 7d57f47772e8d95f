"""What the planner is told about a site."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from pickwave.domain.floor import AnyLayout
from pickwave.domain.incoming import BinDefined, CartDefined
from pickwave.domain.outgoing import HoldReason, PickList
from pickwave.domain.rules import Rule
from pickwave.domain.values import Delivery
from pickwave.planner.state.list_state import LineQuantities, PickListState
from pickwave.solvers.batching.model.loads import Load, order_load

_ZERO = Decimal(0)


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


class BinLot(NamedTuple):
    bin: str
    lot: str
    expires_on: date | None = None


class SkuSpec(NamedTuple):
    weight_kg: Decimal
    volume_l: Decimal
    precedence: int = 0


@dataclass(frozen=True, slots=True)
class Order:
    """Two are equal if they are planned alike."""

    order_id: str
    placed_at: datetime
    needed: Mapping[Line, Decimal]
    """In base units: ordered, and neither picked nor on a live list."""
    surplus: Mapping[Line, Decimal] = field(default_factory=dict)
    """Picked or on a live list, beyond what is ordered."""
    packs: Mapping[Line, int] = field(default_factory=dict)
    """The pack sizes above 1."""
    on_live_list: bool = False
    priority: int = 0
    due_at: datetime | None = None
    carrier: str | None = None
    partial: bool = False
    delivery: Delivery | None = None
    cancelled: bool = False
    awaits_wms: bool = False
    """Planned in shadow mode, and not yet picked by the WMS."""
    parts: int = 0
    """How many lists have carried it."""
    status: Status = field(default=Status(State.WAITING), compare=False)
    """As last recorded."""
    warned_for: datetime | None = field(default=None, compare=False)
    """The due time that it was last announced to be at risk of."""


class Balance(NamedTuple):
    """The first fields of an `Order` that follow from its lines."""

    needed: dict[Line, Decimal]
    surplus: dict[Line, Decimal]
    packs: dict[Line, int]
    on_live_list: bool


def balance(
    ordered: Iterable[tuple[Line, Decimal, int]],
    listed: Iterable[tuple[Line, LineQuantities, bool]],
) -> Balance:
    """`ordered` is in packs, with their size. This is the one place where they become units.

    `listed` is the order's lines on lists, each with whether its list is live.
    """
    wanted, packs = {}, {}
    for line, quantity, pack_size in ordered:
        wanted[line] = quantity * pack_size
        if pack_size > 1:
            packs[line] = pack_size
    doubts: dict[Line, Decimal] = {}
    for line, (taken, promised, doubtful), is_live in listed:
        wanted[line] = wanted.get(line, _ZERO) - taken - promised
        if is_live and (taken or promised or doubtful):
            doubts[line] = doubts.get(line, _ZERO) + doubtful
    needed = {
        line: n - doubts.get(line, 0) for line, n in wanted.items() if n > doubts.get(line, 0)
    }
    return Balance(needed, {line: -n for line, n in wanted.items() if n < 0}, packs, bool(doubts))


def load_of(lines: Iterable[tuple[str, Decimal]], sku_specs: Mapping[str, SkuSpec]) -> Load:
    """Of one tote with these SKUs and quantities."""
    units = weight_kg = volume_l = _ZERO
    for sku, quantity in lines:
        article = sku_specs[sku]
        units += quantity
        weight_kg += quantity * article.weight_kg
        volume_l += quantity * article.volume_l
    return order_load(units, weight_kg, volume_l)


@dataclass(frozen=True)
class LiveList:
    pick_list: PickList
    """Its latest revision."""
    state: PickListState

    @cached_property
    def line_quantities(self) -> dict[int, LineQuantities]:
        return self.state.line_quantities()

    @cached_property
    def order_ids(self) -> set[str]:
        """Of every revision."""
        return {claim.order_id for claim in self.state.lines.values()}

    @cached_property
    def stops_done(self) -> int:
        """Up to the last that has a report."""
        lines, stops = self.state.lines, self.pick_list.stops
        for count in range(len(stops), 0, -1):
            if any(lines[line.line_id].confirmed is not None for line in stops[count - 1].lines):
                return count
        return 0

    @property
    def stops_fixed(self) -> int:
        """No revision changes a finished stop, or the one that the picker is walking to."""
        return min(self.stops_done + 1, len(self.pick_list.stops)) if self.state.is_taken else 0


class Request(NamedTuple):
    event: str
    at: datetime
    resumed: bool


@dataclass(frozen=True, slots=True)
class Picker:
    name: str
    cart: str
    zones: frozenset[str] | None = None
    status: str = "on"
    status_at: datetime | None = None
    request: Request | None = None
    """The latest, unless a list has answered it."""
    finished_at: datetime | None = None
    """Of their last list."""
    asked_at: datetime | None = None
    """Of their last request, answered or not."""

    @property
    def duty(self) -> str:
        """`on`, `paused` or `off`. Asking for work is joining."""
        asked_since = self.asked_at and self.status_at and self.asked_at > self.status_at
        return "on" if asked_since else self.status

    @property
    def is_asking(self) -> bool:
        """A request made during a walk ends with it; a later one stands, whichever came first."""
        if self.request is None or self.duty != "on":
            return False
        return self.finished_at is None or self.finished_at <= self.request.at


@dataclass
class Snapshot:
    """A site at one revision: whole, or only what changed since an earlier one."""

    revision: int = 0
    whole: bool = True
    layout: AnyLayout | None = None
    bins: dict[str, BinDefined] = field(default_factory=dict)
    sku_specs: dict[str, SkuSpec] = field(default_factory=dict)
    carts: dict[str, CartDefined] = field(default_factory=dict)
    pickers: dict[str, Picker] = field(default_factory=dict)
    rules: list[Rule] = field(default_factory=list)
    stock: dict[str, dict[BinLot, Decimal]] = field(default_factory=dict)
    """For each SKU, what is available. It is 0 or less only where a live list holds some."""
    orders: dict[str, Order | None] = field(default_factory=dict)
    """None stands for one that is closed."""
    lists: dict[str, LiveList] = field(default_factory=dict)
    """Also those that have just ended; in a whole snapshot, the last few that were finished."""
