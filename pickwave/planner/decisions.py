"""What the planner wants done, and the check that it still may be."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from pickwave.domain.outgoing import (
    ListReleased,
    ListResumed,
    ListRevised,
    ListWithdrawn,
    OrderAtRisk,
    OrderHeld,
    OrderResumed,
)
from pickwave.planner.jobs import Job
from pickwave.planner.snapshot import Order, Status
from pickwave.planner.stock import FreeStock


class Release(NamedTuple):
    message: ListReleased
    jobs: list[Job]
    request: str | None
    """The event that it answers."""


class Amendment(NamedTuple):
    message: ListRevised | ListWithdrawn
    jobs: list[Job]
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
    amendments: list[Amendment] = field(default_factory=list)
    releases: list[Release] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any((self.statuses, self.warnings, self.resumptions, self.amendments, self.releases))


def still_free(
    jobs: list[Job], orders: Mapping[str, Order | None], skus: Container[str], free: FreeStock
) -> bool:
    """Whether the jobs hold, given the orders and SKUs that changed. If so, takes the stock."""
    unchanged = all(orders.get(job.order_id, job.order) == job.order for job in jobs)
    return unchanged and free.take([p for job in jobs for p in job.picks if p.line.sku in skus])
