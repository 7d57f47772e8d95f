"""The snapshot of a site that a store gives to the planner, and the records in it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

from pickwave.domain.floor import AnyLayout
from pickwave.domain.incoming import BinDefined, CartDefined
from pickwave.domain.incoming.site import Rotation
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
    """The stock of a SKU that has one level: that of one lot, owner and container in one bin.

    The lot, the owner and the container are "" where the stock has none.
    """

    bin: str
    lot: str
    expires_on: date | None = None
    owner: str = ""
    container: str = ""
    received_on: date | None = None

    @property
    def key(self) -> tuple[str, str, str, str]:
        """The bin, lot, owner and container, which identify the stock whatever its dates."""
        return self.bin, self.lot, self.owner, self.container


class SkuSpec(NamedTuple):
    """The size of one base unit of a SKU, and its precedence: lower is picked first."""

    weight_kg: Decimal
    volume_l: Decimal
    precedence: int = 0
    rotation: Rotation = "fefo"
    storage_class: str | None = None


class LineTerms(NamedTuple):
    """What one line of an order asks of its stock. The defaults ask nothing."""

    bin: str | None = None
    """The bin in which the WMS has reserved it."""
    lot: str | None = None
    """The only lot that it may take."""
    single_lot: bool = False
    begun_lot: str | None = None
    """For a line of a single lot, the lot that is already picked or on a list."""
    kit: str | None = None
    slack: Decimal = _ZERO
    """How much of a weighed line may be missing for it to be complete."""
    awaits_reservation: bool = False
    """Whether its reserved bin was short, and the WMS has not reserved it again."""
    was_short: bool = False
    """Whether its reserved bin has been short for it at any time."""
    container: str | None = None
    """The container in which the WMS has reserved it, or "" for loose stock."""
    owner: str | None = None
    """Whose stock the WMS has reserved for it, if not that of the order's owner."""
    picker_may_choose: bool = False
    """Whether a picker may take other stock than is reserved. The planner never does."""


NO_TERMS = LineTerms()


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
    terms: Mapping[Line, LineTerms] = field(default_factory=dict)
    """The terms of each line that has any."""
    is_single: bool = False
    """Whether the whole order has just one line to pick, so that it may share a tote."""
    priority: int = 0
    due_at: datetime | None = None
    carrier: str | None = None
    partial: bool = False
    """Whether to pick what there is when some of the stock is missing."""
    delivery: Delivery | None = None
    owner: str = ""
    shelf_life_days: int | None = None
    not_before: datetime | None = None
    keep_stock: bool = False
    cancelled: bool = False
    awaits_wms: bool = False
    """Whether shadow mode has planned the order, and the WMS has not yet picked it."""
    released_parts: int = 0
    """How many lists have carried some of the order."""
    restocked_parts: int = 0
    """How many of those lists no longer count, because what they picked has been restocked."""
    status: Status = field(default=Status(State.WAITING), compare=False)
    """The status that was last stored."""
    warned_for: datetime | None = field(default=None, compare=False)
    """The due time that the order was last announced to be at risk of missing."""

    @property
    def ready_at(self) -> datetime:
        """When the order was placed, or when it may be picked if that is later."""
        return max(self.placed_at, self.not_before or self.placed_at)

    def terms_of(self, line: Line) -> LineTerms:
        """Return what the line asks of its stock."""
        return self.terms.get(line, NO_TERMS)

    def owner_of(self, line: Line) -> str:
        """Return whose stock the line takes."""
        owner = self.terms_of(line).owner
        return self.owner if owner is None else owner


def load_of(lines: Iterable[tuple[str, Decimal]], sku_specs: Mapping[str, SkuSpec]) -> Load:
    """Return what one order with these SKUs and quantities takes of a cart's limits."""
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


class Replenishment(NamedTuple):
    """A replenishment that has been asked for, and has not all arrived."""

    request_id: str
    lot: str
    owner: str
    container: str
    from_bin: str
    to_bin: str
    awaited: Decimal
    """How much of it is still to come."""
    pick_stock: Decimal
    """What the pick bins held of this SKU and owner when last seen. A rise is an arrival."""
    overdue_at: datetime
    """When it is to be asked for again."""
    expires_on: date | None
    due_at: datetime
    """When it first becomes overdue. A reminder does not put that off."""


class ListedStock(NamedTuple):
    """Stock that live lists may still pick."""

    quantity: Decimal
    counted_at: datetime
    """The time of the last level for its place."""


class StockNotes(NamedTuple):
    """What the planner needs to know of a SKU's stock, besides how much is available."""

    listed: Mapping[BinLot, ListedStock] = MappingProxyType({})
    emptied: frozenset[BinLot] = frozenset()
    """The places that have run out. Their bins can be refilled, and their goods may be in totes."""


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
    stock_notes: dict[str, StockNotes] = field(default_factory=dict)
    """The notes on those of the SKUs in `stock` that have any."""
    replenishments: dict[str, list[Replenishment]] = field(default_factory=dict)
    """The open replenishments of each SKU."""
    orders: dict[str, Order | None] = field(default_factory=dict)
    """The open orders, and None for each that has been closed."""
    lists: dict[str, LiveList] = field(default_factory=dict)
    """The live lists and those that just ended. A whole snapshot has the last few finished."""
