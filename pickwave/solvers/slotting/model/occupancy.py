"""Which holding is in which bin, and the kernels that say whether it may be.

An *item* is a holding's number. Arrays by item, bin, family or aisle that can be asked about
NONE have a spare last entry.
"""

from typing import NamedTuple

from pickwave.solvers.compiled import NONE, Flags, Floats, Indices, Integers, inlined, kernel
from pickwave.solvers.floor.stops import START

MOST_RUNS = 2


class Rules(NamedTuple):
    """What no search changes."""

    stop_of: Indices
    is_open: Flags
    """Whether anything may move into the bin. What is in a closed bin cannot be displaced."""
    home: Indices
    owner: Indices
    """With `home`, today's layout."""
    needs: Integers
    """For each item: its volume, weight, storage class and SKU."""
    offers: Integers
    """For each bin: the same, with the SKU that it holds today."""
    family: Indices
    beside: Indices
    """Each bin's two neighbours on its shelf."""
    most_runs: Indices
    aisle: Indices
    picks: Floats
    """Each item's share of all picks."""
    most_picks: Floats


class Places(NamedTuple):
    bin_of: Indices
    item_at: Indices
    runs: Indices
    aisle_picks: Floats


class Change(NamedTuple):
    """Room for a trial: `items` go from `olds` to `bins`, which are empty or among `olds`."""

    items: Indices
    bins: Indices
    olds: Indices


@inlined
def fits(rules: Rules, item: int, bin_: int) -> bool:
    needs, offers = rules.needs, rules.offers
    return bool(rules.is_open[bin_]) and bool(
        rules.home[item] == bin_
        or (
            needs[item, 0] <= offers[bin_, 0]
            and needs[item, 1] <= offers[bin_, 1]
            and needs[item, 2] == offers[bin_, 2]
            and needs[item, 3] != offers[bin_, 3]
        )
    )


@kernel
def shift(rules: Rules, places: Places, items: Indices, bins: Indices, count: int) -> bool:
    """Put the items in these bins. Returns whether their families and aisles allow it."""
    for sign in range(-1, 2, 2):
        for k in range(count):
            item = items[k]
            bin_ = bins[k] if sign > 0 else places.bin_of[item]
            places.bin_of[item] = bin_
            places.item_at[bin_] = item if sign > 0 else NONE
            places.aisle_picks[rules.aisle[bin_]] += sign * rules.picks[item]
            family = rules.family[item]
            # Goods that wait at the start to be put away are in no run yet.
            if family != NONE and rules.stop_of[bin_] != START:
                places.runs[family] += sign
                for side in range(2):
                    if rules.family[places.item_at[rules.beside[bin_, side]]] == family:
                        places.runs[family] -= sign
    for k in range(count):
        family, aisle = rules.family[items[k]], rules.aisle[bins[k]]
        if places.runs[family] > rules.most_runs[family]:
            return False
        if places.aisle_picks[aisle] > rules.most_picks[aisle]:
            return False
    return True
