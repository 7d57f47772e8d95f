"""Find the zones that a site's own pick lists keep to, so that pickwave's keep to them too."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise
from statistics import median

from scipy.cluster.hierarchy import DisjointSet

from pickwave.domain.floor import Bin
from pickwave.domain.values import natural_key
from pickwave.simulation.own_lists import Lines

# Two named zones are picked together if they share more than this share of the quieter one's
# lists. Fewer are exceptions, such as a pick from overflow.
_MIXED_SHARE = 0.05
# Aisles that share no list may do so by chance. They are zones if this share of the orders was
# split between them, or if each has this many lists that usually go through several aisles.
_SPLIT_SHARE = 0.1
_LISTS_TO_TRUST = 10


def zones_of(lists: Sequence[Lines], bins: Mapping[str, Bin]) -> dict[str, str]:
    """Return each bin's zone, or nothing if the lists keep to no zones.

    The zones are those that the log names. Failing that, they are aisles that share lists.
    """
    named = {str(line.bin): line.zone for picks in lists for line in picks if line.zone}
    if named:
        # A bin without a zone is an area by itself, and so joins the zone of its lists.
        unnamed = {str(line.bin): str(line.bin) for picks in lists for line in picks}
        if zone_of := _joined(lists, unnamed | named, _MIXED_SHARE):
            return zone_of
    aisle_of = {code: _aisle_of(place) for code, place in bins.items()}
    zone_of = _joined(lists, aisle_of, mixed_share=0)
    if zone_of and (_are_orders_split(lists, zone_of) or _are_well_used(lists, zone_of, aisle_of)):
        return zone_of
    return {}


def _joined(
    lists: Sequence[Lines], area_of: Mapping[str, str], mixed_share: float
) -> dict[str, str]:
    """Join the areas that share lists into zones. Return each bin's, if there are several."""
    kinds = Counter(frozenset(area_of[str(line.bin)] for line in picks) for picks in lists)
    list_counts: Counter[str] = Counter()
    shared_counts: Counter[tuple[str, str]] = Counter()
    for areas, count in kinds.items():
        list_counts.update(dict.fromkeys(areas, count))
        # If any shared list joins two areas, it is enough to pair each with its neighbour.
        pairs = combinations(sorted(areas), 2) if mixed_share else pairwise(sorted(areas))
        shared_counts.update(dict.fromkeys(pairs, count))
    zones = DisjointSet(list_counts)
    for (one, other), count in shared_counts.items():
        if count > mixed_share * min(list_counts[one], list_counts[other]):
            zones.merge(one, other)
    if zones.n_subsets < 2:
        return {}
    name_of = {area: min(zones.subset(area), key=natural_key) for area in list_counts}
    return {code: name_of[area] for code, area in area_of.items() if area in name_of}


def _aisle_of(place: Bin) -> str:
    return f"{place.level}/{place.aisle or place.node or place.x_m}"


def _are_orders_split(lists: Sequence[Lines], zone_of: Mapping[str, str]) -> bool:
    zones: dict[str, set[str]] = defaultdict(set)
    for picks in lists:
        for line in picks:
            zones[line.order_id].add(zone_of[str(line.bin)])
    return sum(len(each) > 1 for each in zones.values()) >= _SPLIT_SHARE * len(zones)


def _are_well_used(
    lists: Sequence[Lines], zone_of: Mapping[str, str], aisle_of: Mapping[str, str]
) -> bool:
    aisle_counts: dict[str, list[int]] = defaultdict(list)
    for picks in lists:
        aisles = {aisle_of[str(line.bin)] for line in picks}
        aisle_counts[zone_of[str(picks[0].bin)]].append(len(aisles))
    return all(len(each) >= _LISTS_TO_TRUST and median(each) > 1 for each in aisle_counts.values())
