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

    def expect(self, sku: str, bin_: str, quantity: Decimal) -> None:
        """Count a quantity that is on its way to a bin against the room there."""
        self._inbound[bin_].append((sku, quantity))

    def of(self, sku: str, goods: BinLot) -> list[str]:
        """Return the bins to refill with these goods, the best first.

        Those are the pick bins that hold the owner's stock of the SKU, or have held it and do not
        hold another's now. If there are none, it is the free pick bin nearest to where the goods are.
        """
        site = self._site
        stock = site.on_hand(sku)
        holding = {place.bin for place in stock if stock[place] > 0}
        of_others = {place.bin for place in stock if place.owner != goods.owner}
        of_own = {place.bin for place in stock if place.owner == goods.owner}
        emptied = site.notes_on(sku).emptied
        once_own = {place.bin for place in emptied if place.owner == goods.owner}
        filling = {r.to_bin for r in site.replenishments.get(sku, ()) if r.owner == goods.owner}
        known = of_own | filling | (once_own - of_others)
        usable = [bin_ for bin_ in known if self._may_take(sku, bin_, goods)]
        if not usable:
            return self._nearest_free_bin(sku, goods)

        def preference(bin_: str) -> tuple[object, ...]:
            has_other_skus = any(other != sku for other, _ in self._contents(bin_))
            return bin_ not in holding | filling, has_other_skus, natural_key(bin_)

        return sorted(usable, key=preference)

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
        return self._site.contents_of(bin_) + self._inbound.get(bin_, [])

    def _may_take(self, sku: str, bin_: str, goods: BinLot) -> bool:
        """Return whether the goods could be picked once they are in the bin."""
        site = self._site
        if why_out_of_reach(site, sku, goods._replace(bin=bin_)):
            return False
        return why_no_picker(site, bin_, site.picker_groups) is None

    def _nearest_free_bin(self, sku: str, goods: BinLot) -> list[str]:
        site = self._site
        if site.floor is None:
            return []
        storage_class = site.sku_specs[sku].storage_class
        free = [
            name
            for name, bin_ in site.bins.items()
            if bin_.storage_class == storage_class
            and not bin_.pinned
            and all(other == sku for other, _ in self._inbound.get(name, ()))
            and not site.contents_of(name)
            and self._may_take(sku, name, goods)
            and (name in self._inbound or self.room(sku, name) >= 1)
        ]
        if not free:
            return []
        free.sort(key=natural_key)
        try:
            origin = site.stop_of(goods.bin)
        except Unreachable:
            origin = site.floor.start
        metres = site.floor.distances([origin], [site.stop_of(name) for name in free])[0]
        return [free[int(metres.argmin())]]
