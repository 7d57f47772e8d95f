"""What the planner wants done, and the check that it still may be."""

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
)
from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.allocation.stock import FreeStock
from pickwave.planner.state.snapshot import Order, Status


class Release(NamedTuple):
    message: ListReleased
    parts: list[OrderPart]
    request: str | None
    """The event that it answers."""


class ListChange(NamedTuple):
    message: ListRevised | ListWithdrawn
    parts: list[OrderPart]
    """Those that it adds."""


class Resumption(NamedTuple):
    message: ListResumed
    picker: str
    request: str


@dataclass
class Decisions:
    revision: int
    """Of the snapshot that they were made on."""
    is_shadow: bool = False
    statuses: dict[str, Status] = field(default_factory=dict)
    warnings: dict[str, datetime] = field(default_factory=dict)
    """Orders that are newly at risk, with their due times."""
    notices: list[OrderHeld | OrderResumed | OrderAtRisk] = field(default_factory=list)
    resumptions: list[Resumption] = field(default_factory=list)
    list_changes: list[ListChange] = field(default_factory=list)
    releases: list[Release] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(
            (self.statuses, self.warnings, self.resumptions, self.list_changes, self.releases)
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
    """Whether the jobs hold, given the orders and SKUs that changed. If so, takes the stock."""
    unchanged = all(orders.get(part.order_id, part.order) == part.order for part in parts)
    return unchanged and free.take([p for part in parts for p in part.picks if p.line.sku in skus])
