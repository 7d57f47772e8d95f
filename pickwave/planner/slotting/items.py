"""Keep owners apart in solvers that know nothing of owners.

An *item* is one owner's stock of a SKU. The solvers are given each item as a SKU of its own.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle
from typing import TypeVar

from pickwave.solvers.slotting.model.records import BinRules, Holding, Sku

_Classed = TypeVar("_Classed", Sku, BinRules)

# No code may contain a control character, so no two items can have the same name.
_SEPARATOR = "\x1f"


def item_of(sku: str, owner: str | None) -> str:
    """Return the name of an owner's stock of a SKU. Unowned stock goes by the SKU's own code."""
    return f"{sku}{_SEPARATOR}{owner}" if owner else sku


def sku_and_owner(item: str) -> tuple[str, str | None]:
    """Return the SKU and the owner that an item's name stands for."""
    sku, _, owner = item.partition(_SEPARATOR)
    return sku, owner or None


def owners_by_bin(holdings: Iterable[Holding]) -> dict[str, set[str | None]]:
    """Return whose goods each bin holds. None stands for unowned goods."""
    owners = defaultdict(set)
    for holding in holdings:
        _, owner = sku_and_owner(holding.sku)
        owners[holding.bin].add(owner)
    return dict(owners)


def classes_by_owner(
    skus: Iterable[Sku],
    bins: Sequence[BinRules],
    holdings: Sequence[Holding],
    nearest_first: Iterable[str],
    lines_of_item: Counter[str],
) -> tuple[list[Sku], list[BinRules]]:
    """Split each storage class by owner, so that a method that shares bins mixes no owners.

    A bin that holds stock is for that stock's owner. The free bins of a class are dealt out in
    turn, the nearest first, among the owners whose goods of that class are ordered.
    """
    sku_of = {sku.sku: sku for sku in skus}
    # A bin that several owners share is pinned, so it does not matter whose it becomes.
    owner_of = {holding.bin: sku_and_owner(holding.sku)[1] for holding in holdings}
    stocked = (sku_of[item] for item in dict.fromkeys(holding.sku for holding in holdings))
    turns = _turns_by_class(stocked, lines_of_item)
    free = {bin_.bin: bin_ for bin_ in bins if not bin_.pinned and bin_.bin not in owner_of}
    for name in nearest_first:
        if name in free and free[name].storage_class in turns:
            owner_of[name] = next(turns[free[name].storage_class])
    return (
        [_for_owner(sku, sku_and_owner(item)[1]) for item, sku in sku_of.items()],
        [_for_owner(bin_, owner_of.get(bin_.bin)) for bin_ in bins],
    )


def _turns_by_class(
    skus: Iterable[Sku], lines_of_item: Counter[str]
) -> dict[str | None, Iterator[str | None]]:
    """Return, for each storage class, its owners in endless turns, from the busiest down."""
    lines: dict[str | None, Counter[str | None]] = defaultdict(Counter)
    for sku in skus:
        if lines_of_item[sku.sku] and not sku.pinned:
            _, owner = sku_and_owner(sku.sku)
            lines[sku.storage_class][owner] += lines_of_item[sku.sku]
    return {
        storage_class: cycle([owner for owner, _ in by_owner.most_common()])
        for storage_class, by_owner in lines.items()
    }


def _for_owner(record: _Classed, owner: str | None) -> _Classed:
    own_class = f"{record.storage_class or ''}{_SEPARATOR}{owner or ''}"
    return record.model_copy(update={"storage_class": own_class})
