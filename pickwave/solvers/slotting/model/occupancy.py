"""Which item is in which bin, and the kernels that check the rules on where it may go.

An item is known by its holding's number. Arrays by item, bin, family or aisle that may be indexed
with NONE (-1) have a spare last entry, so that the kernels need not test for it.
"""

from typing import NamedTuple

from pickwave.solvers.compiled import NONE, Flags, Floats, Indices, Integers, inlined, kernel
from pickwave.solvers.floor.stops import START

# A family may occupy this many runs of adjacent bins, as in Xie et al.'s grouping constraint.
MAX_RUNS = 2

# The columns of `Rules.needs` and `Rules.offers`.
VOLUME, WEIGHT, STORAGE_CLASS, SKU = range(4)


class Rules(NamedTuple):
    """Today's layout and the limits on changing it. No search alters these."""

    stop_of: Indices
    """Each bin's row in the distance matrix."""
    is_open: Flags
    """Whether anything may move into the bin. What is in a closed bin cannot be displaced."""
    home: Indices
    """Each item's bin today."""
    home_item: Indices
    """Each bin's item today, or NONE."""
    needs: Integers
    """Each item's volume, weight, storage class and SKU."""
    offers: Integers
    """Each bin's volume limit, weight limit and storage class, and the SKU that it holds today."""
    family: Indices
    """Each item's family, or NONE."""
    neighbours: Indices
    """The bin before and the bin after each bin on its shelf, or NONE."""
    max_runs: Indices
    """The number of runs that each family may have."""
    aisle: Indices
    """Each bin's aisle, or NONE."""
    picks: Floats
    """Each item's share of all picks."""
    max_picks: Floats
    """The share of all picks that each aisle may have."""


class Occupancy(NamedTuple):
    """A layout, with the totals that the rules limit."""

    bin_of: Indices
    item_at: Indices
    runs: Indices
    """The number of runs of each family."""
    aisle_picks: Floats
    """Each aisle's share of all picks."""


class Change(NamedTuple):
    """A buffer for one trial: `items[k]` goes from `old_bins[k]` to `new_bins[k]`.

    Each new bin is empty, or is one of the old bins.
    """

    items: Indices
    new_bins: Indices
    old_bins: Indices


@inlined
def fits(rules: Rules, item: int, bin_: int) -> bool:
    """Return whether the item may move into the bin. It may always return to an open home."""
    needs, offers = rules.needs, rules.offers
    return bool(rules.is_open[bin_]) and bool(
        rules.home[item] == bin_
        or (
            needs[item, VOLUME] <= offers[bin_, VOLUME]
            and needs[item, WEIGHT] <= offers[bin_, WEIGHT]
            and needs[item, STORAGE_CLASS] == offers[bin_, STORAGE_CLASS]
            and needs[item, SKU] != offers[bin_, SKU]
        )
    )


@kernel
def move_items(
    rules: Rules, occupancy: Occupancy, items: Indices, bins: Indices, count: int
) -> bool:
    """Put the items in these bins, and return whether their families and aisles are within limits.

    The items move either way. To undo that, call it again with their old bins.
    """
    for sign in range(-1, 2, 2):  # first take all the items out (-1), then put them in (+1)
        for k in range(count):
            item = items[k]
            bin_ = bins[k] if sign > 0 else occupancy.bin_of[item]
            occupancy.bin_of[item] = bin_
            occupancy.item_at[bin_] = item if sign > 0 else NONE
            occupancy.aisle_picks[rules.aisle[bin_]] += sign * rules.picks[item]
            family = rules.family[item]
            # Goods that wait at the start to be put away are in no run yet.
            if family != NONE and rules.stop_of[bin_] != START:
                # The item is a run of its own, less one for each neighbour of its family.
                occupancy.runs[family] += sign
                for side in range(2):
                    if rules.family[occupancy.item_at[rules.neighbours[bin_, side]]] == family:
                        occupancy.runs[family] -= sign
    for k in range(count):
        family = rules.family[items[k]]
        aisle = rules.aisle[bins[k]]
        if occupancy.runs[family] > rules.max_runs[family]:
            return False
        if occupancy.aisle_picks[aisle] > rules.max_picks[aisle]:
            return False
    return True
