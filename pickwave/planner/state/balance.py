"""Set what an order asks for against what pick lists have picked or will pick."""

import functools
from collections.abc import Iterable, Mapping
from decimal import Decimal
from operator import itemgetter
from typing import Any, NamedTuple

from pickwave.planner.state.list_state import LineQuantities
from pickwave.planner.state.snapshot import Line, LineTerms

_ZERO = Decimal(0)
_QUANTITIES_CACHED = 4096


class SkuTerms(NamedTuple):
    """The fields of a SKU that change what its order lines need."""

    stocked: bool = True
    tolerance_percent: Decimal = _ZERO


_ORDINARY_SKU = SkuTerms()
# The fields of an order line that make its `LineTerms`. They are stored only if they are given.
_TERMS = frozenset(("bin", "lot", "kit", "single_lot"))


class ListedLine(NamedTuple):
    """What one line of a pick list accounts for, of its order."""

    line: Line
    quantities: LineQuantities
    is_live: bool
    lot: str = ""
    short_bin: str | None = None
    """The line's bin, if it was found short."""
    is_short_answered: bool = False
    """Whether the order has been sent again since then."""


class Balance(NamedTuple):
    """The fields of an `Order` that follow from its lines, in the same order as there."""

    needed: dict[Line, Decimal]
    surplus: dict[Line, Decimal]
    packs: dict[Line, int]
    on_live_list: bool
    terms: dict[Line, LineTerms]
    is_single: bool


def balance(
    ordered: Iterable[Mapping[str, Any]],
    listed: list[ListedLine],
    sku_terms: Mapping[str, SkuTerms],
) -> Balance:
    """Return what the order still needs, what it has too much of, and on which terms.

    `ordered` has the fields of each `OrderLine`. This is the one place where packs become base
    units. A doubtful quantity is not planned again, but it does not count towards a surplus.
    """
    remaining: dict[Line, Decimal] = {}
    packs: dict[Line, int] = {}
    terms: dict[Line, LineTerms] = {}
    for fields in ordered:
        line = Line(fields["line_id"], fields["sku"])
        sku = sku_terms.get(line.sku, _ORDINARY_SKU)
        pack_size = fields.get("pack_size", 1)
        quantity = base_units(fields["quantity"], pack_size)
        if not quantity or not sku.stocked:
            continue
        remaining[line] = quantity
        if pack_size > 1:
            packs[line] = pack_size
        if sku.tolerance_percent or not _TERMS.isdisjoint(fields):
            terms[line] = _terms(line, fields, quantity * sku.tolerance_percent / 100, listed)
    is_single = len(remaining) == 1
    if not listed:
        return Balance(remaining, {}, packs, False, terms, is_single)

    # This has an entry, perhaps of zero, for every line that a live list accounts for.
    in_doubt: dict[Line, Decimal] = {}
    begun = set()
    for line, (taken, promised, doubtful), is_live, *_ in listed:
        remaining[line] = remaining.get(line, _ZERO) - taken - promised
        if taken or promised:
            begun.add(line)
        if is_live and (taken or promised or doubtful):
            in_doubt[line] = in_doubt.get(line, _ZERO) + doubtful
    for line in begun & terms.keys():
        if abs(remaining[line]) <= terms[line].slack:
            remaining[line] = _ZERO

    needed = {
        line: quantity - in_doubt.get(line, 0)
        for line, quantity in remaining.items()
        if quantity > in_doubt.get(line, 0)
    }
    surplus = {line: -quantity for line, quantity in remaining.items() if quantity < 0}
    return Balance(needed, surplus, packs, bool(in_doubt), terms, is_single)


@functools.lru_cache(_QUANTITIES_CACHED, typed=True)
def base_units(quantity: Decimal | float | str, pack_size: int = 1) -> Decimal:
    """Return a stored quantity exactly. Most are small whole numbers, so each is made only once."""
    return Decimal(str(quantity)) * pack_size


def wants_nothing(ordered: Iterable[Mapping[str, Any]]) -> bool:
    """Return whether every line has a quantity of 0, which cancels the order."""
    return not any(map(itemgetter("quantity"), ordered))


def _terms(
    line: Line, fields: Mapping[str, Any], slack: Decimal, listed: list[ListedLine]
) -> LineTerms:
    bin_ = fields.get("bin")
    lot = fields.get("lot")
    single_lot = fields.get("single_lot", False)
    own = [entry for entry in listed if entry.line == line] if bin_ or single_lot else []
    # What is picked decides before what is only on a list.
    begun = [(not e.quantities.taken, e.lot) for e in own if single_lot and any(e.quantities)]
    shorts = [e for e in own if bin_ and e.short_bin == bin_ and lot in (None, e.lot)]
    return LineTerms(
        bin=bin_,
        lot=lot,
        single_lot=single_lot,
        begun_lot=min(begun)[1] if begun else None,
        kit=fields.get("kit"),
        slack=slack,
        awaits_reservation=not all(entry.is_short_answered for entry in shorts),
        was_short=bool(shorts),
        container=fields.get("container") if bin_ else None,
        owner=fields.get("stock_owner") if bin_ else None,
        picker_may_choose=bool(bin_ and fields.get("picker_may_choose")),
    )
