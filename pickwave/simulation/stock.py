"""The stock that is really in the bins, which may be less than the WMS has told the service."""

from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from random import Random
from typing import Any, NamedTuple

from pickwave.domain.incoming import StockAdjusted, StockLevel
from pickwave.domain.outgoing import ListLine
from pickwave.simulation.scenario import Scenario

_ZERO = Decimal(0)


class Place(NamedTuple):
    """The stock of one SKU, lot, owner and container in one bin."""

    sku: str
    bin: str
    lot: str = ""
    owner: str = ""
    container: str = ""

    @classmethod
    def of(cls, bin_: str, line: ListLine) -> "Place":
        """Return the place to which a list's line sends the picker."""
        return cls(line.sku, bin_, line.lot, line.owner or "", line.container or "")


class PhysicalStock:
    """What the bins really hold."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.units: dict[Place, Decimal] = {}
        self.opening_units: dict[Place, Decimal] = {}
        self.missing: dict[Place, Decimal] = {}
        """What has vanished, and is still on the WMS's books."""
        self.expiry: dict[tuple[str, str], date] = {}
        """The last good day, by SKU and lot."""
        self.recalled_at: dict[tuple[str, str], datetime] = {}
        """When a lot was recalled, by SKU and lot."""
        self.reserve_bins = {defined.bin for defined in scenario.bins if defined.reserve}
        self.small_bins = {defined.bin for defined in scenario.bins if defined.max_volume_l}
        self._site = scenario.site
        self._short_share = scenario.short_share
        self._seed = seed
        self._lines_tried: set[str] = set()
        self._places_by_sku: dict[str, list[Place]] = defaultdict(list)
        for level in scenario.stock:
            place = Place(level.sku, level.bin, level.lot, level.owner, level.container)
            self.add(place, level.quantity)
            self.opening_units[place] = level.quantity
            if level.expires_on:
                self.expiry[level.sku, level.lot] = level.expires_on

    @property
    def quantities(self) -> dict[tuple[str, str], Decimal]:
        """The units by SKU and bin."""
        totals: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
        for place, units in self.units.items():
            totals[place.sku, place.bin] += units
        return totals

    def places_of(self, sku: str) -> list[Place]:
        """Return the places that a SKU has, empty or not."""
        return list(self._places_by_sku[sku])

    def add(self, place: Place, quantity: Decimal) -> None:
        """Put goods in a place."""
        if place not in self.units:
            self._places_by_sku[place.sku].append(place)
        self.units[place] = self.units.get(place, _ZERO) + quantity

    def take(self, place: Place, wanted: Decimal) -> Decimal:
        """Take up to `wanted` units from a place, and return how many were there."""
        found = min(wanted, self.units.get(place, _ZERO))
        if found:
            self.units[place] -= found
        return found

    def relocate(self, place: Place, to_bin: str) -> Decimal:
        """Move all of a place to another bin for good, and return how many units that was."""
        units = self.units.pop(place)
        self._places_by_sku[place.sku].remove(place)
        moved = place._replace(bin=to_bin)
        self.add(moved, units)
        if place in self.opening_units:
            self.opening_units[moved] = self.opening_units.pop(place)
        return units

    def vanish_by_chance(self, place: Place, line: ListLine, wanted: Decimal) -> bool:
        """Perhaps leave too little for a line that is about to be picked, and return whether so.

        That depends only on the seed and the order line, so every plan for a scenario meets the
        same short picks.
        """
        line_seed = f"{self._seed} {line.order_id} {line.order_line_id}"
        if not self._short_share or line_seed in self._lines_tried:
            return False
        self._lines_tried.add(line_seed)
        if Random(line_seed).random() >= self._short_share:
            return False
        lost = self.take(place, max(self.units.get(place, _ZERO) - wanted // 2, _ZERO))
        self.missing[place] = self.missing.get(place, _ZERO) + lost
        return True

    def adjust(self, place: Place, change: Decimal) -> StockAdjusted:
        """Add goods or take them away, and return the message that says so."""
        self.add(place, change)
        return StockAdjusted(change=change, **self._fields_of(place))

    def write_off(self, place: Place) -> StockAdjusted:
        """Take what is missing off the books, and return the message that says so."""
        return StockAdjusted(change=-self.missing.pop(place), **self._fields_of(place))

    def count(self, place: Place) -> StockLevel:
        """Set the books to what is there, and return the message that says so."""
        self.missing.pop(place, None)
        return StockLevel(quantity=self.units[place], **self._fields_of(place))

    def _fields_of(self, place: Place) -> dict[str, Any]:
        expires_on = self.expiry.get((place.sku, place.lot))
        return {"site": self._site, "expires_on": expires_on, **place._asdict()}
