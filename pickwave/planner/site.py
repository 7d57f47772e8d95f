"""The planner's picture of a site, kept current from snapshots."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import TypeVar

from pickwave.domain.floor import AnyLayout
from pickwave.domain.incoming import BinDefined, CartDefined
from pickwave.planner.snapshot import Article, LiveList, Order, Place, Request, Snapshot
from pickwave.solvers.floor.base import BrokenFloor, Floor, Stop, Unreachable
from pickwave.solvers.floor.build import build_floor

V = TypeVar("V")


class Site:
    def __init__(self, *, pushes: bool) -> None:
        self.layout: AnyLayout | None = None
        self.floor: Floor | None = None
        self.floor_fault = "the site has no floor defined"
        self.bins: dict[str, BinDefined] = {}
        self.articles: dict[str, Article] = {}
        self.carts: dict[str, CartDefined] = {}
        """Those that a list can go out on."""
        self.stock: dict[str, dict[Place, Decimal]] = {}
        self.orders: dict[str, Order] = {}
        self.lists: dict[str, LiveList] = {}
        self.requests: Sequence[Request] = ()
        # Counters that tell cached work when it is out of date.
        self.master_data_changes = 0
        self.changes = 0
        self._pushes = pushes
        self._stops: dict[str, Stop | str] = {}

    def apply(self, snapshot: Snapshot) -> None:
        master = _merge(self.bins, snapshot.bins)
        for bin_ in snapshot.bins:
            self._stops.pop(bin_, None)
        if snapshot.layout is not None and snapshot.layout != self.layout:
            self.layout, self._stops, master = snapshot.layout, {}, True
            try:
                self.floor = build_floor(snapshot.layout)
            except BrokenFloor as fault:
                self.floor, self.floor_fault = None, f"the floor cannot be used: {fault}"
        # An order that fits only a cart which nobody pushes must not sit on stock unseen.
        carts = {
            name: cart
            for name, cart in snapshot.carts.items()
            if self._pushes or name in snapshot.carts_in_use
        }
        master |= _merge(self.articles, snapshot.articles) | (carts != self.carts)
        self.carts, self.requests = carts, snapshot.requests
        self.master_data_changes += master
        self.changes += (
            master | _merge(self.stock, snapshot.stock) | _merge(self.orders, snapshot.orders)
        )
        _merge(self.lists, snapshot.lists)

    def stop_of(self, bin_: str) -> Stop:
        """Where a picker stands for the bin. Raises Unreachable if none may pick from it."""
        if bin_ not in self._stops:
            self._stops[bin_] = self._locate(bin_)
        if isinstance(stop := self._stops[bin_], str):
            raise Unreachable(stop)
        return stop

    def _locate(self, bin_: str) -> Stop | str:
        assert self.floor is not None
        if bin_ not in self.bins:
            return f"bin {bin_} is not defined"
        if not self.bins[bin_].pickable:
            return f"bin {bin_} is not pickable"
        try:
            return self.floor.locate(self.bins[bin_])
        except Unreachable as fault:
            return str(fault)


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
