"""Free stock, and which of it a line is picked from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from pickwave.domain.outgoing import HoldReason
from pickwave.domain.values import natural_key
from pickwave.planner.state.site import Blocked, PickerGroup, Site
from pickwave.planner.state.snapshot import BinLot, Line
from pickwave.solvers.compiled import Matrix
from pickwave.solvers.floor.base import Stop, Unreachable
from pickwave.solvers.scattered.picks import Offer, draw

_ZERO = Decimal(0)

# What it costs to pick from each of some offers.
PickCost = Callable[[Sequence[Offer[BinLot]]], Matrix]


class Pick(NamedTuple):
    line: Line
    bin_lot: BinLot
    quantity: Decimal
    stop: Stop


class FreeStock:
    """Available stock, less what the plan has given out."""

    def __init__(self, available: Callable[[str], Mapping[BinLot, Decimal] | None]) -> None:
        self._available = available
        self._given: dict[str, dict[BinLot, Decimal]] = {}

    def draft(self) -> "FreeStock":
        """To take from without changing this one."""
        return FreeStock(self.of)

    def of(self, sku: str) -> Mapping[BinLot, Decimal]:
        available, given = self._available(sku) or {}, self._given.get(sku)
        if not given:
            return available
        return {p: available.get(p, _ZERO) - given.get(p, _ZERO) for p in {**available, **given}}

    def is_overdrawn(self, sku: str) -> bool:
        available = self._available(sku) or {}
        return any(n > available.get(place, 0) for place, n in self._given.get(sku, {}).items())

    def take(self, picks: Sequence[Pick]) -> bool:
        """Take all of the picks, or none."""
        for i, pick in enumerate(picks):
            if self.of(pick.line.sku).get(pick.bin_lot, 0) < pick.quantity:
                self.give_back(picks[:i])
                return False
            self._give(pick, pick.quantity)
        return True

    def give_back(self, picks: Iterable[Pick]) -> None:
        for pick in picks:
            self._give(pick, -pick.quantity)

    def _give(self, pick: Pick, quantity: Decimal) -> None:
        given = self._given.setdefault(pick.line.sku, {})
        given[pick.bin_lot] = given.get(pick.bin_lot, _ZERO) + quantity
        if not given[pick.bin_lot]:
            del given[pick.bin_lot]


class UnavailableStock(NamedTuple):
    """Why so much stock is not on offer."""

    reason: HoldReason
    cause: str
    quantity: Decimal


def eligible_stock(
    site: Site, sku: str, stock: Mapping[BinLot, Decimal], picker_groups: Iterable[PickerGroup]
) -> tuple[list[Offer[BinLot]], list[UnavailableStock]]:
    """The stock that one of the crews can pick, and why the rest is not."""
    offers, faults = [], []
    for place in sorted(stock, key=_natural) if len(stock) > 1 else stock:
        if (quantity := stock[place]) <= 0:
            continue
        try:
            stop = site.stop_for(sku, place)
        except Unreachable as fault:
            blocked = isinstance(fault, Blocked)
            reason = HoldReason.BLOCKED_STOCK if blocked else HoldReason.UNREACHABLE_STOCK
            faults.append(UnavailableStock(reason, str(fault), quantity))
            continue
        zone = site.bins[place.bin].zone
        if zone and not any(
            picker_group.may_enter(frozenset([zone])) for picker_group in picker_groups
        ):
            faults.append(
                UnavailableStock(HoldReason.NO_PICKER, f"no picker may enter zone {zone}", quantity)
            )
        else:
            offers.append(Offer(place, stop, quantity))
    return offers, faults


def choose(
    line: Line, quantity: Decimal, pack_size: int, offers: Sequence[Offer[BinLot]], effort: PickCost
) -> list[Pick]:
    """As much of the quantity as there is: the earliest expiry first, and then the least effort."""
    if pack_size > 1:
        offers = [
            offer._replace(quantity=offer.quantity // pack_size * pack_size) for offer in offers
        ]
    if len(offers) > 1:
        costs = effort(offers)
        offers = sorted((offers[i] for i in costs.argsort(kind="stable")), key=_expiry)
    picks = []
    for _, group in groupby(offers, _expiry):
        alike = list(group)
        wanted = min(quantity, sum((offer.quantity for offer in alike), _ZERO))
        picks += [Pick(line, place, n, stop) for place, stop, n in draw(alike, wanted) or ()]
        quantity -= wanted
    return picks


def _expiry(offer: Offer[BinLot]) -> date:
    return offer.place.expires_on or date.max


def _natural(place: BinLot) -> tuple[object, ...]:
    return natural_key(place.bin), place.lot
