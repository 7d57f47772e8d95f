"""Find the pick bins that a SKU can be brought to from reserve, and the room in them."""

from collections import defaultdict
from decimal import Decimal

from pickwave.domain.values import natural_key
from pickwave.planner.allocation.eligibility import why_no_picker, why_out_of_reach
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot
from pickwave.solvers.floor.base import Unreachable

_UNLIMITED = Decimal("Infinity")


class PickBins:
    """The site's pick bins as they are now, with what is on its way to them."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._inbound: dict[str, list[tuple[str, Decimal]]] = defaultdict(list)
        self._empty_bins: list[str] | None = None

    def expect(self, sku: str, bin_: str, quantity: Decimal) -> None:
        """Count a quantity that is on its way to a bin against the room there."""
        self._inbound[bin_].append((sku, quantity))

    def of(self, sku: str, goods: BinLot) -> list[str]:
        """Return the bins to refill with these goods, the best first.

        Those are the pick bins that hold the owner's stock of the SKU, or have held it. A former
        bin that now has other SKUs is a last resort, and one with another owner's goods is none.
        """
        site = self._site
        stock = site.on_hand(sku)
        holding = {place.bin for place in stock if place.owner == goods.owner}
        holding |= {r.to_bin for r in site.replenishments.get(sku, ()) if r.owner == goods.owner}
        emptied = site.notes_on(sku).emptied
        former = {place.bin for place in emptied if place.owner == goods.owner} - holding
        unshared, shared = [], []
        for bin_ in sorted(former, key=natural_key):
            if any(owner != goods.owner for _, owner, _ in site.contents_of(bin_)):
                continue
            if all(other == sku for other, _ in self._contents(bin_)):
                unshared.append(bin_)
            else:
                shared.append(bin_)
        for bins in [*sorted(holding, key=natural_key), *unshared], shared:
            if usable := [bin_ for bin_ in bins if self._may_take(sku, bin_, goods)]:
                return usable
        return []

    def room(self, sku: str, bin_: str) -> Decimal:
        """Return how many more base units of the SKU the bin takes, which may be infinity."""
        site = self._site
        limits = site.bins[bin_]
        spec = site.sku_specs[sku]
        room = _UNLIMITED
        if limits.max_volume_l and spec.volume_l:
            used_l = sum(site.sku_specs[held].volume_l * n for held, n in self._contents(bin_))
            room = min(room, (limits.max_volume_l - used_l) // spec.volume_l)
        if limits.max_weight_kg and spec.weight_kg:
            used_kg = sum(site.sku_specs[held].weight_kg * n for held, n in self._contents(bin_))
            room = min(room, (limits.max_weight_kg - used_kg) // spec.weight_kg)
        return max(room, Decimal(0))

    def _contents(self, bin_: str) -> list[tuple[str, Decimal]]:
        on_hand = [(sku, quantity) for sku, _, quantity in self._site.contents_of(bin_)]
        return on_hand + self._inbound.get(bin_, [])

    def _may_take(self, sku: str, bin_: str, goods: BinLot) -> bool:
        """Return whether the goods could be picked once they are in the bin."""
        site = self._site
        if why_out_of_reach(site, sku, goods._replace(bin=bin_)):
            return False
        if site.rules.awaits_other_goods(bin_, sku):
            return False
        return why_no_picker(site, bin_, site.picker_groups) is None

    def nearest_empty(self, sku: str, goods: BinLot) -> list[str]:
        """Return the empty pick bin nearest to the goods that would take them, if there is one."""
        site = self._site
        if site.floor is None:
            return []
        if self._empty_bins is None:
            empty = (name for name in site.bins if not site.contents_of(name))
            self._empty_bins = sorted(empty, key=natural_key)
        storage_class = site.sku_specs[sku].storage_class
        suitable = [
            name
            for name in self._empty_bins
            if site.bins[name].storage_class == storage_class
            and not site.bins[name].pinned
            and all(other == sku for other, _ in self._inbound.get(name, ()))
            and self._may_take(sku, name, goods)
            and (name in self._inbound or self.room(sku, name) >= 1)
        ]
        if not suitable:
            return []
        try:
            origin = site.stop_of(goods.bin)
        except Unreachable:
            origin = site.floor.start
        metres = site.floor.distances([origin], [site.stop_of(name) for name in suitable])[0]
        return [suitable[int(metres.argmin())]]
