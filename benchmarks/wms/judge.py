"""Set the WMS's own records beside what really happened."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Literal, NamedTuple

from benchmarks.wms.office import Order
from benchmarks.wms.truth import Truth
from pickwave.connectors.wms.model import ZERO, Quantities, by_sku, difference

Harm = Literal["lost", "duplicated", "stock_mismatches"]
HARMS: tuple[Harm, ...] = "lost", "duplicated", "stock_mismatches"


class Records(NamedTuple):
    """What the WMS shows after the shift."""

    orders: Sequence[Order]
    """The shift's orders with their backorders, the oldest first."""
    stock: Quantities
    batches: Sequence[str] = ()
    """The name of every batch that is not cancelled."""


class Finding(NamedTuple):
    """One thing that is wrong."""

    harm: Harm
    words: str


def findings(truth: Truth, records: Records) -> list[Finding]:
    """Return all that is wrong. The WMS must have had time to hear of everything."""
    families: dict[str, list[Order]] = {name: [] for name in truth.placed}
    first_of: dict[str, str] = {}
    for order in records.orders:
        first_of[order.name] = first_of.get(order.backorder_of or "", order.name)
        families.setdefault(first_of[order.name], []).append(order)
    found: list[Finding] = []
    for name, family in families.items():
        found += _judge_family(name, family, truth)
    for place, excess in difference(records.stock, truth.shelves).items():
        there = truth.on_shelf(place)
        words = f"{' '.join(filter(None, place))}: the WMS has {there + excess}, the shelf {there}"
        found.append(Finding("stock_mismatches", words))
    for batch, count in Counter(records.batches).items():
        if count > 1:
            found.append(Finding("duplicated", f"list {batch} has {count} batches"))
    return found


def _judge_family(name: str, family: Sequence[Order], truth: Truth) -> Iterator[Finding]:
    """Judge an order together with its backorders."""
    if not family:
        yield Finding("lost", f"{name} is no longer in the WMS")
        return
    if name not in truth.placed:
        yield Finding("duplicated", f"{name} is in the WMS, and nobody has ordered it")
        return
    ordered = truth.placed[name]
    taken = _total([by_sku(truth.taken.get(order.name, {})) for order in family])
    twice = {sku for sku in taken if taken[sku] > ordered.get(sku, ZERO)}
    for sku in sorted(twice):
        words = f"{name}: {taken[sku]} of {sku} were picked, and {ordered.get(sku, ZERO)} ordered"
        yield Finding("duplicated", words)
    for order in family:
        yield from _judge_order(order, truth, twice)

    served = _total([by_sku(o.picked) if o.state == "done" else o.demand for o in family])
    was_cancelled = any(order.state == "cancelled" for order in family)
    for sku in sorted(ordered.keys() | served.keys()):
        asked = ordered.get(sku, ZERO)
        words = f"{name}: {asked} of {sku} were ordered, and {served[sku]} are done or still open"
        if served[sku] > asked:
            yield Finding("duplicated", words)
        elif served[sku] < asked and not was_cancelled:
            yield Finding("lost", words)


def _judge_order(order: Order, truth: Truth, picked_twice: set[str]) -> Iterator[Finding]:
    if order.state == "cancelled" and order.name not in truth.cancelled:
        yield Finding("lost", f"{order.name} is cancelled, and no person has done that")
    if order.state == "ready":
        yield Finding("lost", f"{order.name} is ready, and was never finished")
        return
    taken = truth.taken.get(order.name, {})
    booked = order.picked if order.state == "done" else {}
    taken_of, booked_of = by_sku(taken), by_sku(booked)
    for sku in sorted({place.sku for place in difference(taken, booked)}):
        words = (
            f"{order.name} is {order.state} with {_describe(booked, sku)}, "
            f"and the pickers took {_describe(taken, sku)}"
        )
        if booked_of[sku] > taken_of[sku]:
            yield Finding("duplicated", words)
        elif booked_of[sku] == taken_of[sku]:
            yield Finding("stock_mismatches", words)
        elif sku not in picked_twice:
            yield Finding("lost", words)


def _total(parts: Sequence[Mapping[str, Decimal]]) -> defaultdict[str, Decimal]:
    total: defaultdict[str, Decimal] = defaultdict(Decimal)
    for part in parts:
        for sku, quantity in part.items():
            total[sku] += quantity
    return total


def _describe(quantities: Quantities, sku: str) -> str:
    parts = [
        f"{quantity} of {' '.join(filter(None, place))}"
        for place, quantity in quantities.items()
        if place.sku == sku
    ]
    return " and ".join(parts) or f"no {sku}"
