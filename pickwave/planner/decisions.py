"""The output of a cycle: what the planner has decided, and what the store has carried out."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from pickwave.domain.message import Message
from pickwave.domain.outgoing import (
    ListReleased,
    ListResumed,
    ListRevised,
    ListWithdrawn,
    OrderAtRisk,
    OrderHeld,
    OrderResumed,
    ReplenishmentRequested,
)
from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.allocation.stock import FreeStock
from pickwave.planner.state.snapshot import Order, Replenishment, Status


class Release(NamedTuple):
    """A new pick list, with the order parts on it."""

    message: ListReleased
    parts: list[OrderPart]
    request: str | None
    """The id of the request for work that the list answers, if there is one."""


class ListChange(NamedTuple):
    """A revision or the withdrawal of a live list."""

    message: ListRevised | ListWithdrawn
    parts: list[OrderPart]
    """The order parts that the revision adds to the list."""


class Resumption(NamedTuple):
    """The reply to a picker who asks for work while they have a list: that list again."""

    message: ListResumed
    picker: str
    request: str
    """The id of the request for work."""


@dataclass
class ReplenishmentPlan:
    """The changes to a site's replenishments."""

    open_by_sku: dict[str, list[Replenishment]] = field(default_factory=dict)
    """All the open replenishments of each SKU for which they have changed."""
    requests: list[ReplenishmentRequested] = field(default_factory=list)
    """The requests to publish, the most urgent first."""


@dataclass
class Decisions:
    """All that one cycle wants done. It is false if there is nothing to do."""

    site_revision: int
    """The site revision of the snapshot that the decisions were made on."""
    is_shadow: bool = False
    statuses: dict[str, Status] = field(default_factory=dict)
    """The new status of each order whose status has changed."""
    warnings: dict[str, datetime] = field(default_factory=dict)
    """The due time of each order that is newly at risk of missing it."""
    notices: list[OrderHeld | OrderResumed | OrderAtRisk] = field(default_factory=list)
    resumptions: list[Resumption] = field(default_factory=list)
    list_changes: list[ListChange] = field(default_factory=list)
    releases: list[Release] = field(default_factory=list)
    replenishments: ReplenishmentPlan = field(default_factory=ReplenishmentPlan)

    def __bool__(self) -> bool:
        about_lists = self.resumptions or self.list_changes or self.releases
        return bool(
            self.statuses or self.warnings or about_lists or self.replenishments.open_by_sku
        )


@dataclass
class Committed:
    """The part of a cycle's decisions that the store carried out."""

    published: list[Message] = field(default_factory=list)
    statuses: dict[str, Status] = field(default_factory=dict)
    released: list[ListReleased] = field(default_factory=list)
    """The new lists. In shadow mode they are stored, but are not among `published`."""


def still_free(
    parts: list[OrderPart],
    orders: Mapping[str, Order | None],
    skus: Container[str],
    free: FreeStock,
) -> bool:
    """Return whether the parts can still go on a list, and if so take their stock from `free`.

    A store calls this as it commits. `orders` and `skus` are those that have changed since the
    snapshot, and `free` is the stock of those SKUs as it is now.
    """
    if any(orders.get(part.order_id, part.order) != part.order for part in parts):
        return False
    return free.take([pick for part in parts for pick in part.picks if pick.line.sku in skus])
