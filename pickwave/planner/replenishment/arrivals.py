"""Notice that replenishments have arrived. The WMS reports only the new stock."""

from decimal import Decimal

from pickwave.domain.values import LARGEST_QUANTITY
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import Replenishment


def pick_stock_of(site: Site, sku: str, owner: str) -> Decimal:
    """Return how much of an owner's SKU is on hand outside the reserve bins."""
    quantities = (
        quantity
        for place, quantity in site.on_hand(sku).items()
        if place.owner == owner and quantity > 0 and place.bin not in site.reserve_bins
    )
    return min(sum(quantities, Decimal(0)), LARGEST_QUANTITY)  # it has to be stored


def still_awaited(site: Site, sku: str, *, is_lacking: bool) -> list[Replenishment]:
    """Return the SKU's open replenishments, less what has come to the pick bins since.

    The WMS may bring another quantity or lot, or use another bin. So any rise counts, and if it
    leaves no order lacking, nothing more is awaited.
    """
    in_place = {(place.bin, place.lot) for place, n in site.on_hand(sku).items() if n > 0}
    replenishments = site.replenishments.get(sku, ())
    awaited = []
    for owner in {asked.owner for asked in replenishments}:
        own = [asked for asked in replenishments if asked.owner == owner]
        pick_stock = pick_stock_of(site, sku, owner)
        rise = max(pick_stock - own[0].pick_stock, Decimal(0))
        if rise and not is_lacking:
            continue
        # The rise is most likely that of a request for this bin, this lot and this quantity.
        unlikeliness = {
            asked: ((asked.to_bin, asked.lot) not in in_place, asked.awaited != rise, asked.due_at)
            for asked in own
        }
        own.sort(key=unlikeliness.__getitem__)
        for asked in own:
            arrived = min(rise, asked.awaited)
            rise -= arrived
            if arrived < asked.awaited:
                awaited.append(
                    asked._replace(awaited=asked.awaited - arrived, pick_stock=pick_stock)
                )
    return sorted(awaited)
