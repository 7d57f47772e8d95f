"""Give stock to orders, the most urgent first. An order gets all that it needs, or is held."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.outgoing import HoldReason
from pickwave.domain.values import natural_key, plain
from pickwave.planner.site import Site
from pickwave.planner.snapshot import Line, Order, Place, State, Status, load_of
from pickwave.solvers.batching.loads import Load, excess, limits_of
from pickwave.solvers.floor.base import Stop, Unreachable
from pickwave.solvers.floor.stops import MAX_STOPS
from pickwave.solvers.scattered.picks import Offer, draw_near

_NAMES_SHOWN = 5


class Pick(NamedTuple):
    line: Line
    place: Place
    quantity: Decimal
    stop: Stop


@dataclass(frozen=True, slots=True, eq=False)
class Job:
    """An order with its bins chosen."""

    order: Order
    picks: list[Pick]
    load: Load
    stops: list[Stop]

    @classmethod
    def of(cls, order: Order, picks: list[Pick], load: Load) -> "Job":
        return cls(order, picks, load, list(dict.fromkeys(pick.stop for pick in picks)))


@dataclass
class Allocation:
    jobs: dict[str, Job] = field(default_factory=dict)
    """The most urgent first."""
    holds: dict[str, Status] = field(default_factory=dict)
    free: "FreeStock" = field(default_factory=lambda: FreeStock({}))


class _Held(Exception):
    def __init__(self, reason: HoldReason, causes: Iterable[str]) -> None:
        self.reason = reason
        self.causes = list(dict.fromkeys(causes))

    def status(self) -> Status:
        shown, hidden = self.causes[:_NAMES_SHOWN], len(self.causes) - _NAMES_SHOWN
        more = f"; and {hidden} more" if hidden > 0 else ""
        return Status(State.HELD, self.reason, "; ".join(shown) + more)


class FreeStock:
    """Available stock, less what this plan has given out."""

    def __init__(self, available: Mapping[str, Mapping[Place, Decimal]]) -> None:
        self._available = available
        self._left: dict[str, dict[Place, Decimal]] = {}

    def draft(self) -> "FreeStock":
        """To take from without changing this one."""
        return FreeStock({**self._available, **self._left})

    def of(self, sku: str) -> dict[Place, Decimal]:
        if sku not in self._left:
            self._left[sku] = dict(self._available.get(sku, ()))
        return self._left[sku]

    def take(self, picks: list[Pick]) -> bool:
        """Take all of the picks, or none."""
        for i, pick in enumerate(picks):
            left = self.of(pick.line.sku)
            if left.get(pick.place, 0) < pick.quantity:
                self.give_back(picks[:i])
                return False
            left[pick.place] -= pick.quantity
        return True

    def give_back(self, picks: list[Pick]) -> None:
        for pick in picks:
            self.of(pick.line.sku)[pick.place] += pick.quantity


def allocate(site: Site, most_jobs: int, standing: Mapping[str, Job]) -> Allocation:
    """Fill the wave. A job in `standing` keeps its bins while its order and their stock hold."""
    free = FreeStock(site.stock)
    allocation = Allocation(free=free)
    stops: set[Stop] = set()
    for order in sorted((o for o in site.orders.values() if o.needed), key=Order.urgency):
        job = standing.get(order.order_id)
        try:
            if job is None or job.order is not order or not free.take(job.picks):
                job = _new_job(site, order, free)
        except _Held as held:
            allocation.holds[order.order_id] = held.status()
            continue
        stops.update(job.stops)
        if len(stops) > MAX_STOPS and allocation.jobs:
            break
        allocation.jobs[order.order_id] = job
        if len(allocation.jobs) == most_jobs:
            break
    return allocation


def _new_job(site: Site, order: Order, free: FreeStock) -> Job:
    if site.floor is None or not site.carts:
        no_cart = "the site has no cart defined, or no picker who pushes one"
        raise _Held(HoldReason.SITE_NOT_READY, [no_cart if site.floor else site.floor_fault])
    if unknown := [line.sku for line in order.needed if line.sku not in site.articles]:
        raise _Held(HoldReason.UNKNOWN_SKU, (f"SKU {sku} is not defined" for sku in unknown))
    load = load_of(order.needed, site.articles)
    if not any(load.fits(limits_of(cart)) for cart in site.carts.values()):
        raise _Held(HoldReason.TOO_LARGE, (excess(load, cart) for cart in site.carts.values()))

    picks: list[Pick] = []
    lacking: list[_Held] = []
    near = site.floor.start
    # Lines with one bin come first, so that the others can choose a bin close to them.
    for line in sorted(order.needed, key=lambda line: len(free.of(line.sku))):
        try:
            chosen = _choose_bins(site, line, order.needed[line], free.of(line.sku), near)
        except _Held as held:
            lacking.append(held)
            continue
        free.take(chosen)
        picks += chosen
        near = chosen[-1].stop
    if lacking:
        free.give_back(picks)
        raise _Held(lacking[0].reason, (cause for held in lacking for cause in held.causes))
    return Job.of(order, picks, load)


def offers_of(site: Site, stock: Mapping[Place, Decimal]) -> tuple[list[Offer[Place]], list[str]]:
    """The stock that can be picked, and why the rest cannot."""
    offers, faults = [], []
    for place in sorted(stock, key=_natural) if len(stock) > 1 else stock:
        if stock[place] > 0:
            try:
                offers.append(Offer(place, site.stop_of(place.bin), stock[place]))
            except Unreachable as fault:
                faults.append(str(fault))
    return offers, faults


def _natural(place: Place) -> tuple[object, ...]:
    return natural_key(place.bin), place.lot


def _choose_bins(
    site: Site, line: Line, quantity: Decimal, stock: Mapping[Place, Decimal], near: Stop
) -> list[Pick]:
    assert site.floor is not None
    offers, faults = offers_of(site, stock)
    if drawn := draw_near(site.floor, near, offers, quantity):
        return [Pick(line, place, taken, stop) for place, stop, taken in drawn]
    if sum(stock.values()) >= quantity:
        raise _Held(HoldReason.UNREACHABLE_STOCK, (f"SKU {line.sku}: {fault}" for fault in faults))
    raise _Held(HoldReason.OUT_OF_STOCK, [f"SKU {line.sku}: fewer than {plain(quantity)} free"])
