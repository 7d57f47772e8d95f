"""What the planner wants done, and the check that it still may be."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal

from pickwave.domain.incoming import CartDefined
from pickwave.domain.outgoing import (
    ListReleased,
    ListRevised,
    ListWithdrawn,
    OrderHeld,
    OrderResumed,
)
from pickwave.planner.allocate import FreeStock, Job
from pickwave.planner.snapshot import Order, Place, Request, Status


@dataclass(frozen=True)
class Release:
    pick_list: ListReleased
    jobs: list[Job]
    cart: CartDefined
    request: Request | None


@dataclass
class Decisions:
    revision: int
    """Of the snapshot that they were made on."""
    statuses: dict[str, Status] = field(default_factory=dict)
    notices: list[OrderHeld | OrderResumed] = field(default_factory=list)
    amendments: list[ListRevised | ListWithdrawn] = field(default_factory=list)
    releases: list[Release] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.statuses or self.amendments or self.releases)


def still_free(
    releases: list[Release],
    orders: Mapping[str, Order | None],
    stock: Mapping[str, Mapping[Place, Decimal]],
) -> list[Release]:
    """The releases whose orders are as they were planned, and whose stock is still there."""
    free = FreeStock(stock)

    def unchanged(planned: Order) -> bool:
        now = orders.get(planned.order_id)
        return now is not None and replace(now, status=planned.status) == planned

    return [
        release
        for release in releases
        if all(unchanged(job.order) for job in release.jobs)
        and free.take([pick for job in release.jobs for pick in job.picks])
    ]
