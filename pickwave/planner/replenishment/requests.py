"""Ask for replenishments: once, and again only if one is overdue or the need has grown."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from pickwave.domain.outgoing import ReplenishmentRequested
from pickwave.domain.values import LARGEST_QUANTITY
from pickwave.planner.allocation.eligibility import why_out_of_reach, why_spoilt
from pickwave.planner.allocation.pick_bins import PickBins
from pickwave.planner.context import CycleContext
from pickwave.planner.decisions import ReplenishmentPlan
from pickwave.planner.replenishment.arrivals import pick_stock_of, still_awaited
from pickwave.planner.replenishment.needs import Need, find_needs, source_of
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import BinLot, Replenishment


def follow_replenishments(context: CycleContext, skus: Iterable[str]) -> ReplenishmentPlan:
    """Take what has arrived off the open replenishments of these SKUs."""
    return _changes(context.site, _awaited(context, skus), [])


def plan_replenishments(context: CycleContext, new_id: Callable[[], str]) -> ReplenishmentPlan:
    """Follow all open replenishments, and ask for what the waiting orders need besides."""
    site = context.site
    skus = set(site.replenishments)
    if site.reserve_bins:
        skus.update(
            sku
            for sku in context.allocation.lacking_skus()
            if any(place.bin in site.reserve_bins for place in site.stock.get(sku, ()))
        )
    awaited = _awaited(context, skus)
    needs: list[tuple[str, Need]] = []
    for sku in sorted(skus):
        awaited[sku] = [asked for asked in awaited[sku] if _may_still_come(context, sku, asked)]
        needs += ((sku, need) for need in find_needs(context, sku, awaited[sku]))
    needs.sort(key=lambda entry: entry[1].urgency)

    requests = _Requests(context, awaited, {need.request_id for _, need in needs}, new_id)
    for sku, need in needs:
        if need.request_id:
            requests.remind(sku, need)
        else:
            requests.ask(sku, need)
    return _changes(site, requests.open_by_sku(), requests.to_publish())


def _awaited(context: CycleContext, skus: Iterable[str]) -> dict[str, list[Replenishment]]:
    is_lacking = context.allocation.is_lacking
    return {sku: still_awaited(context.site, sku, is_lacking=is_lacking(sku)) for sku in skus}


def _may_still_come(context: CycleContext, sku: str, asked: Replenishment) -> bool:
    """Return whether a request is not overdue, or can at least still be carried out as it is."""
    if context.now < asked.overdue_at:
        return True
    site = context.site
    source = source_of(site, sku, asked)
    if site.stock.get(sku, {}).get(source, 0) < asked.awaited:
        return False
    is_source_blocked = site.rules.block_on(sku, source) is not None
    return not is_source_blocked and not why_out_of_reach(
        site, sku, source._replace(bin=asked.to_bin)
    )


def _changes(
    site: Site, open_by_sku: dict[str, list[Replenishment]], requests: list[ReplenishmentRequested]
) -> ReplenishmentPlan:
    changed = {
        sku: still_open
        for sku, still_open in open_by_sku.items()
        if still_open != site.replenishments.get(sku, [])
    }
    return ReplenishmentPlan(changed, requests)


@dataclass
class _Request:
    sku: str
    replenishment: Replenishment
    needed_by: datetime
    is_reminder: bool


class _Requests:
    """Collects one review's requests. The needs come most urgent first, and so get the room."""

    def __init__(
        self,
        context: CycleContext,
        awaited: dict[str, list[Replenishment]],
        wanted_ids: set[str | None],
        new_id: Callable[[], str],
    ) -> None:
        self._context = context
        self._new_id = new_id
        self._pick_bins = PickBins(context.site)
        self._requests: dict[object, _Request] = {}
        # An overdue request that no order needs any more is forgotten.
        self._open = {
            sku: {
                asked.request_id: asked
                for asked in awaited[sku]
                if context.now < asked.overdue_at or asked.request_id in wanted_ids
            }
            for sku in awaited
        }
        for sku, by_id in self._open.items():
            for asked in by_id.values():
                self._pick_bins.expect(sku, asked.to_bin, asked.awaited)

    def remind(self, sku: str, need: Need) -> None:
        """Send an open request again if it is overdue, or is now needed much sooner."""
        asked = self._open[sku][need.request_id or ""]
        now = self._context.now
        lead = self._context.site.options.replenishment_time
        is_needed_sooner = max(need.needed_by, now) + 2 * lead < asked.overdue_at
        if request := self._requests.get(asked.request_id):
            request.needed_by = min(request.needed_by, need.needed_by)
        elif now >= asked.overdue_at or is_needed_sooner:
            self._requests[asked.request_id] = _Request(sku, asked, need.needed_by, True)

    def ask(self, sku: str, need: Need) -> None:
        """Ask for as much of a need as the SKU's pick bins have room for."""
        left = need.quantity
        for to_bin in self._bins_for(sku, need):
            quantity = min(left, self._pick_bins.room(sku, to_bin))
            if need.pack_size > 1:
                quantity -= quantity % need.pack_size
            if not quantity:
                continue
            left -= quantity
            self._pick_bins.expect(sku, to_bin, quantity)
            key = sku, need.source, to_bin
            if key not in self._requests:
                empty = self._new_replenishment(sku, need.source, to_bin)
                self._requests[key] = _Request(sku, empty, need.needed_by, is_reminder=False)
            request = self._requests[key]
            total = min(request.replenishment.awaited + quantity, LARGEST_QUANTITY)
            request.replenishment = request.replenishment._replace(awaited=total)
            request.needed_by = min(request.needed_by, need.needed_by)

    def open_by_sku(self) -> dict[str, list[Replenishment]]:
        """Return the replenishments that are open once the requests have gone out."""
        soonest = self._context.now + self._context.site.options.replenishment_time
        by_sku = {sku: dict(by_id) for sku, by_id in self._open.items()}
        for request in self._requests.values():
            overdue_at = max(request.needed_by, soonest)
            asked = request.replenishment
            due_at = min(asked.due_at, overdue_at) if request.is_reminder else overdue_at
            asked = asked._replace(overdue_at=overdue_at, due_at=due_at)
            by_sku[request.sku][asked.request_id] = asked
        return {sku: sorted(by_id.values()) for sku, by_id in by_sku.items()}

    def to_publish(self) -> list[ReplenishmentRequested]:
        """Return the requests, the most urgent first."""
        return [
            ReplenishmentRequested(
                site=self._context.site.name,
                request_id=request.replenishment.request_id,
                sku=request.sku,
                lot=request.replenishment.lot,
                owner=request.replenishment.owner or None,
                container=request.replenishment.container or None,
                from_bin=request.replenishment.from_bin,
                to_bin=request.replenishment.to_bin,
                quantity=request.replenishment.awaited,
                needed_by=request.needed_by,
                reminder=request.is_reminder,
            )
            for request in self._requests.values()
        ]

    def _bins_for(self, sku: str, need: Need) -> list[str]:
        """Return the SKU's pick bins, or an empty bin if they have no room and will get none."""
        site = self._context.site
        # Without lots, fresh goods could not be told from spoilt ones in the same bin.
        spoilt = {
            place.bin
            for place in site.stock.get(sku, ())
            if not place.lot and not need.source.lot
            if why_spoilt(site, need.order, sku, place, site.today)
        }
        bins = [bin_ for bin_ in self._pick_bins.of(sku, need.source) if bin_ not in spoilt]
        if any(self._pick_bins.room(sku, bin_) >= need.pack_size for bin_ in bins):
            return bins
        is_coming = self._open[sku] or any(r.sku == sku for r in self._requests.values())
        is_planned = any(given.parts for given in self._context.allocation.holding(sku))
        if bins and (is_coming or is_planned or site.notes_on(sku).listed):
            return bins
        return self._pick_bins.nearest_empty(sku, need.source)

    def _new_replenishment(self, sku: str, source: BinLot, to_bin: str) -> Replenishment:
        return Replenishment(
            request_id=f"R{self._new_id()}",
            lot=source.lot,
            owner=source.owner,
            container=source.container,
            from_bin=source.bin,
            to_bin=to_bin,
            awaited=Decimal(0),
            pick_stock=pick_stock_of(self._context.site, sku, source.owner),
            overdue_at=self._context.now,
            expires_on=source.expires_on,
            due_at=self._context.now,
        )
