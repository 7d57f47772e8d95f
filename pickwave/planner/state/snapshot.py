"""The snapshot of a site that a store gives to the planner, and the records in it."""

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
    """Where an order is on its way to being picked. A held order cannot be planned for now."""

    WAITING = "waiting"
    HELD = "held"
    RELEASED = "released"
    PICKED = "picked"
    CANCELLED = "cancelled"


# The states in which an order needs nothing more from the planner.
CLOSED_STATES = (State.PICKED, State.CANCELLED)


class Status(NamedTuple):
    """An order's state and, if it is held, the reason with a description."""

    state: State
    reason: HoldReason | None = None
    detail: str | None = None


class Line(NamedTuple):
    """The key of a line within its order. A line whose SKU changes counts as another line."""

    line_id: str
    sku: str


class BinLot(NamedTuple):
    """One lot of a SKU in one bin. Stock that has no lot has the lot ""."""

    bin: str
    lot: str
    expires_on: date | None = None


class SkuSpec(NamedTuple):
    """The size of one base unit of a SKU, and its precedence: lower is picked first."""

    weight_kg: Decimal
    volume_l: Decimal
    precedence: int = 0


@dataclass(frozen=True, slots=True)
class Order:
    """An open order, with what remains to be done for it.

    Two orders are equal if they would be planned alike, so `status` and `warned_for` are not
    compared.
    """

    order_id: str
    placed_at: datetime
    needed: Mapping[Line, Decimal]
    """What is ordered, and is neither picked nor on a live list, in base units."""
    surplus: Mapping[Line, Decimal] = field(default_factory=dict)
    """What is picked or on a live list, beyond what is ordered."""
    packs: Mapping[Line, int] = field(default_factory=dict)
    """The pack size of each line that is picked in packs of more than one."""
    on_live_list: bool = False
    priority: int = 0
    due_at: datetime | None = None
    carrier: str | None = None
    partial: bool = False
    """Whether to pick what there is when some of the stock is missing."""
    delivery: Delivery | None = None
    cancelled: bool = False
    awaits_wms: bool = False
    """Whether shadow mode has planned the order, and the WMS has not yet picked it."""
    released_parts: int = 0
    """How many lists have carried some of the order."""
    status: Status = field(default=Status(State.WAITING), compare=False)
    """The status that was last stored."""
    warned_for: datetime | None = field(default=None, compare=False)
    """The due time that the order was last announced to be at risk of missing."""


class Balance(NamedTuple):
    """The fields of an `Order` that follow from its lines, in the same order as there."""

    needed: dict[Line, Decimal]
    surplus: dict[Line, Decimal]
    packs: dict[Line, int]
    on_live_list: bool


def balance(
    ordered: Iterable[tuple[Line, Decimal, int]],
    listed: Iterable[tuple[Line, LineQuantities, bool]],
) -> Balance:
    """Set what was ordered against what pick lists have picked or will pick.

    `ordered` gives each line in packs, with the pack size. This is the one place where packs
    become base units. `listed` gives the order's lines on lists, each with whether its list is
    live. A doubtful quantity is not planned again, but it does not count towards a surplus.
    """
    remaining: dict[Line, Decimal] = {}
    packs: dict[Line, int] = {}
    for line, quantity, pack_size in ordered:
        remaining[line] = quantity * pack_size
        if pack_size > 1:
            packs[line] = pack_size

    # This has an entry, perhaps of zero, for every line that a live list accounts for.
    in_doubt: dict[Line, Decimal] = {}
    for line, (taken, promised, doubtful), is_live in listed:
        remaining[line] = remaining.get(line, _ZERO) - taken - promised
        if is_live and (taken or promised or doubtful):
            in_doubt[line] = in_doubt.get(line, _ZERO) + doubtful

    needed = {
        line: quantity - in_doubt.get(line, 0)
        for line, quantity in remaining.items()
        if quantity > in_doubt.get(line, 0)
    }
    surplus = {line: -quantity for line, quantity in remaining.items() if quantity < 0}
    return Balance(needed, surplus, packs, bool(in_doubt))


def load_of(lines: Iterable[tuple[str, Decimal]], sku_specs: Mapping[str, SkuSpec]) -> Load:
    """Return what one tote with these SKUs and quantities takes of a cart's limits."""
    units = weight_kg = volume_l = _ZERO
    for sku, quantity in lines:
        spec = sku_specs[sku]
        units += quantity
        weight_kg += quantity * spec.weight_kg
        volume_l += quantity * spec.volume_l
    return order_load(units, weight_kg, volume_l)


@dataclass(frozen=True)
class LiveList:
    """A pick list with its progress. A list is live until it is finished or withdrawn."""

    pick_list: PickList
    """The latest revision."""
    state: PickListState

    @cached_property
    def line_quantities(self) -> dict[int, LineQuantities]:
        """What each line accounts for, by line id."""
        return self.state.line_quantities()

    @cached_property
    def order_ids(self) -> set[str]:
        """The orders that have been on any revision of the list."""
        return {line.order_id for line in self.state.lines.values()}

    @cached_property
    def stops_done(self) -> int:
        """The number of stops up to and including the last one that has a report."""
        states = self.state.lines
        stops = self.pick_list.stops
        for count in range(len(stops), 0, -1):
            if any(states[line.line_id].confirmed is not None for line in stops[count - 1].lines):
                return count
        return 0

    @property
    def stops_fixed(self) -> int:
        """The number of stops that no revision may change: those that are done, and the next."""
        if not self.state.is_taken:
            return 0
        return min(self.stops_done + 1, len(self.pick_list.stops))


class Request(NamedTuple):
    """A picker's request for work."""

    event: str
    """The id of the event that made it."""
    at: datetime
    resumed: bool
    """Whether the picker has been sent the list that they already had, in reply."""


@dataclass(frozen=True, slots=True)
class Picker:
    """A picker, with the type of cart that they push and what they last reported."""

    name: str
    cart: str
    zones: frozenset[str] | None = None
    """The zones that they may pick in, or None for all."""
    status: str = "on"
    status_at: datetime | None = None
    request: Request | None = None
    """Their latest request, unless a new list has answered it."""
    finished_at: datetime | None = None
    """When they finished their last list."""
    asked_at: datetime | None = None
    """When they last asked for work, whether or not that was answered."""

    @property
    def duty(self) -> str:
        """Their status, `on`, `paused` or `off`. A later request for work counts as `on`."""
        if self.asked_at and self.status_at and self.asked_at > self.status_at:
            return "on"
        return self.status

    @property
    def is_asking(self) -> bool:
        """Whether they have a request for work that still stands.

        A request made during a list ends when that list is finished. The events' own times
        decide this, because the events may arrive in either order.
        """
        if self.request is None or self.duty != "on":
            return False
        return self.finished_at is None or self.finished_at <= self.request.at


@dataclass
class Snapshot:
    """A site at one site revision: whole, or only what changed since an earlier one."""

    site_revision: int = 0
    whole: bool = True
    layout: AnyLayout | None = None
    bins: dict[str, BinDefined] = field(default_factory=dict)
    sku_specs: dict[str, SkuSpec] = field(default_factory=dict)
    carts: dict[str, CartDefined] = field(default_factory=dict)
    pickers: dict[str, Picker] = field(default_factory=dict)
    rules: list[Rule] = field(default_factory=list)
    stock: dict[str, dict[BinLot, Decimal]] = field(default_factory=dict)
    """The available stock of each SKU. It is 0 or less only where a live list holds some."""
    orders: dict[str, Order | None] = field(default_factory=dict)
    """The open orders, and None for each that has been closed."""
    lists: dict[str, LiveList] = field(default_factory=dict)
    """The live lists and those that just ended. A whole snapshot has the last few finished."""
