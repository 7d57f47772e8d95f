"""Turn the transfers of a WMS into a log that can be replayed."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from statistics import median_low
from zoneinfo import ZoneInfo

from pickwave.connectors.files.order_log import LoggedLine
from pickwave.connectors.floors.aisles import FloorPlan
from pickwave.connectors.wms.model import Place, Transfer, add_up
from pickwave.domain.errors import PickwaveError
from pickwave.domain.incoming import MAX_ORDER_LINES, CartDefined, SkuDefined
from pickwave.simulation.from_log import PlacedLog, WmsFacts, orders_of
from pickwave.simulation.own_lists import has_own_lists, own_lists_of
from pickwave.solvers.floor.build import build_floor

# A batch of pickwave's own has its list's id as its name.
_OUR_BATCH = re.compile("L[0-9A-Z]{11}")
# A day's work is taken to last at least this long. A site that validates everything in the evening
# would otherwise seem to have had all the day's orders at once, which flatters batching.
_SHIFT = timedelta(hours=8)


def log_of_transfers(
    transfers: Sequence[Transfer],
    visiting_order: Sequence[str],
    plan: FloorPlan,
    facts: WmsFacts,
    zone: ZoneInfo,
) -> PlacedLog:
    """Return a line for each SKU and bin of the transfers, with notes on the baseline.

    `visiting_order` is that of the WMS's own pick lists. `plan` has only the bins whose place is
    known; lines in other bins are left out on both sides of the comparison.
    """
    rank_of = {code: Decimal(rank) for rank, code in enumerate(visiting_order)}
    arrivals = _arrivals(transfers, zone)
    lines = []
    left_out: dict[str, list[str]] = defaultdict(list)
    for transfer in sorted(transfers, key=lambda transfer: transfer.name):
        parts = *transfer.picked.items(), *(transfer.reserved.items() if transfer.is_open else ())
        quantities = add_up((Place(place.sku, place.bin), amount) for place, amount in parts)
        # Odoo's automatic batches grow without limit, and are no tours until somebody takes one.
        batch = None if transfer.is_batch_unclaimed else transfer.batch
        for (sku, bin_, *_), quantity in sorted(quantities.items()):
            if _OUR_BATCH.fullmatch(transfer.batch or ""):
                left_out["pickwave itself batched them"].append(transfer.name)
            elif len(quantities) > MAX_ORDER_LINES:
                left_out["their transfer has too many lines"].append(transfer.name)
            elif bin_ not in plan.bins:
                left_out["their location has no place on the floor"].append(bin_)
            elif not _fits(facts.skus.get(sku), facts.cart):
                left_out["one unit is more than a cart takes"].append(sku)
            else:
                line = LoggedLine(
                    transfer.name, sku, quantity, arrivals.get(transfer.ref), bin_, None, None
                )
                lines.append(line._replace(list_id=batch, sequence=rank_of.get(bin_)))

    notes = [
        f"Lines left out on both sides, since {reason}: {len(examples):,} "
        f"(such as {Counter(examples).most_common(1)[0][0]})."
        for reason, examples in left_out.items()
    ]
    if not lines:
        raise PickwaveError(" ".join(["No line can be replayed.", *notes, plan.note]))
    # Slotting would take a bin from which nothing was picked to be empty.
    picked_from = {line.bin for line in lines}
    plan = plan._replace(bins={code: at for code, at in plan.bins.items() if code in picked_from})
    notes += plan.note, *_baseline(lines, plan, facts.cart)
    notes.append("Each line is picked in the location that the WMS chose for it.")
    if arrivals:
        notes.append(
            "A transfer arrives when it was created or, if that is later, when work began on the "
            "day on which it was finished."
        )
    return PlacedLog(lines, plan, notes, sum(map(len, left_out.values())), facts)


def _arrivals(transfers: Sequence[Transfer], zone: ZoneInfo) -> Mapping[str, datetime]:
    """Return when each finished transfer could first be picked, in local time.

    One that waited for days, for stock or for its date, is no partner for those made beside it.
    """

    def local(at: datetime) -> datetime:
        return at.astimezone(zone).replace(tzinfo=None)

    days: dict[date, list[tuple[datetime, Transfer]]] = defaultdict(list)
    for transfer in transfers:
        if transfer.done_at:
            days[local(transfer.done_at).date()].append((local(transfer.done_at), transfer))
    arrivals = {}
    for day, finished in days.items():
        times = [done_at for done_at, _ in finished]
        work_began = max(min(*times, max(times) - _SHIFT), datetime.combine(day, time.min))
        for done_at, transfer in finished:
            created_at = local(transfer.created_at) if transfer.created_at else done_at
            arrivals[transfer.ref] = max(min(created_at, done_at), work_began)
    return arrivals


def _fits(sku: SkuDefined | None, cart: CartDefined) -> bool:
    if sku is None:
        return True
    sizes = (sku.weight_kg, cart.max_weight_kg), (sku.volume_l, cart.max_volume_l)
    return all(limit is None or size <= limit for size, limit in sizes)


def _baseline(lines: Sequence[LoggedLine], plan: FloorPlan, cart: CartDefined) -> Iterator[str]:
    """Yield the sentences that say what pickwave is compared with."""
    orders = orders_of(lines)
    batched = sum(logged[0].list_id is not None for logged in orders.values())
    share = f"{batched:,} of the {len(orders):,} transfers were in a picker's batch"
    if has_own_lists(lines):
        alone = ", and each other transfer by itself" if batched < len(orders) else ""
        yield (
            f"{share}. So before is those batches{alone}, walked in the WMS's order of locations."
        )
        batches = own_lists_of([line for line in lines if line.list_id])
        usual = median_low(len(batch.order_ids) for batch in batches)
        if usual != cart.max_orders:
            yield (
                f"The median batch had {usual} transfers, and pickwave's cart takes "
                f"{cart.max_orders}, which is part of the difference. --cart-orders changes that."
            )
        return
    floor = build_floor(plan.layout)
    stop_of = {code: floor.locate(place) for code, place in plan.bins.items()}
    alone_m = 0.0
    for logged in orders.values():
        picks = sorted(logged, key=lambda line: line.sequence or 0)
        alone_m += floor.length([stop_of[str(line.bin)] for line in picks])
    yield (
        f"{share}, so the WMS does not show how most were walked. Before is first-come carts in "
        "serpentine bin order, which are as large as pickwave's and wait as long. If your pickers "
        f"take one transfer at a time, in the WMS's order of locations, that is {alone_m:,.0f} m."
    )
