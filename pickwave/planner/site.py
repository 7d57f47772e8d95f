"""The planner's picture of a site, kept current from snapshots."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import TypeVar

from pickwave.domain.floor import AisleLayout
from pickwave.domain.incoming import BinDefined, CartDefined
from pickwave.planner.snapshot import LiveList, Order, Place, Request, Size, Snapshot
from pickwave.solvers.floor.aisles import AisleFloor, Point, Unreachable

V = TypeVar("V")


class Site:
    def __init__(self) -> None:
        self.layout: AisleLayout | None = None
        self.floor: AisleFloor | None = None
        self.bins: dict[str, BinDefined] = {}
        self.sizes: dict[str, Size] = {}
        self.carts: dict[str, CartDefined] = {}
        self.stock: dict[str, dict[Place, Decimal]] = {}
        self.orders: dict[str, Order] = {}
        self.lists: dict[str, LiveList] = {}
        self.requests: Sequence[Request] = ()
        # Counters that tell cached work when it is out of date.
        self.master_data_changes = 0
        self.changes = 0
        self._stops: dict[str, Point] = {}

    def apply(self, snapshot: Snapshot) -> None:
        moved = _merge(self.bins, snapshot.bins)
        if snapshot.layout not in (None, self.layout):
            assert snapshot.layout is not None
            self.layout, self.floor, moved = snapshot.layout, AisleFloor(snapshot.layout), True
        if moved:
            self._stops.clear()
        master = moved | _merge(self.sizes, snapshot.sizes) | _merge(self.carts, snapshot.carts)
        self.master_data_changes += master
        self.changes += (
            master | _merge(self.stock, snapshot.stock) | _merge(self.orders, snapshot.orders)
        )
        _merge(self.lists, snapshot.lists)
        self.requests = snapshot.requests

    def stop_of(self, bin_: str) -> Point:
        """Where a picker stands for the bin. Raises Unreachable if none may pick from it."""
        if bin_ not in self._stops:
            assert self.floor is not None
            if bin_ not in self.bins:
                raise Unreachable(f"bin {bin_} is not defined")
            if not self.bins[bin_].pickable:
                raise Unreachable(f"bin {bin_} is not pickable")
            self._stops[bin_] = self.floor.locate(self.bins[bin_])
        return self._stops[bin_]


def _merge(known: dict[str, V], news: Mapping[str, V | None]) -> bool:
    changed = False
    for key, value in news.items():
        if known.get(key) != value:
            changed = True
            if value is None:
                del known[key]
            else:
                known[key] = value
    return changed
