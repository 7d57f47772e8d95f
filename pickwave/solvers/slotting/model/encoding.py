"""Encode bins, SKUs and stock as the arrays of `Rules`, which the kernels read."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from itertools import chain

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import millionths
from pickwave.solvers.batching.model.loads import UNLIMITED
from pickwave.solvers.compiled import FAR, NONE, Flags, Floats, Indices, Integers
from pickwave.solvers.floor.stops import START
from pickwave.solvers.slotting.model.occupancy import MAX_RUNS, Rules
from pickwave.solvers.slotting.model.problem import occupancy_of
from pickwave.solvers.slotting.model.records import BinRules, Holding, Sku

# An aisle's picks are a running sum, whose rounding errors must not count as breaking its cap.
_PICKS_TOLERANCE = 1e-9

_DOCK = BinRules(bin="-", pinned=True)


def encode_rules(
    *,
    holdings: Sequence[Holding],
    skus: Sequence[Sku],
    picks: Floats,
    home: Indices,
    bins: Sequence[BinRules],
    stop_of: Indices,
    aisle: Indices,
    max_aisle_share: float | None,
    share_bins: bool,
) -> Rules:
    """Build the rules. `holdings`, `skus`, `picks` and `home` are by item, the next three by bin.

    Items beyond the end of `home` are arrivals. Each waits in a closed bin of its own at the start.
    """
    arrivals = len(holdings) - len(home)
    home = np.append(home, len(bins) + np.arange(arrivals)).astype(np.int32)
    bins = [*bins, *[_DOCK] * arrivals]
    stop_of = np.append(stop_of, np.full(arrivals, START)).astype(np.int32)
    aisle = np.append(aisle, np.full(arrivals, NONE)).astype(np.int32)

    home_item = np.full(len(bins), NONE, np.int32)
    home_item[home] = np.arange(len(home))
    family = numbered([*(sku.family for sku in skus), None])
    is_open = np.array([not rule.pinned for rule in bins], bool)
    if arrivals:
        is_open[home] = False  # a put-away moves nothing else
    else:
        is_open[home[_must_stay(skus, home, family[:-1], share_bins)]] = False

    needs, offers = _needs_and_offers(holdings, skus, bins, home_item)
    rules = Rules(
        stop_of=stop_of,
        is_open=is_open,
        home=home,
        home_item=home_item,
        needs=needs,
        offers=offers,
        family=family,
        neighbours=_neighbours(bins),
        max_runs=np.zeros(family.max() + 2, np.int32),
        aisle=aisle,
        picks=picks,
        max_picks=np.full(aisle.max(initial=NONE) + 2, FAR),
    )
    # What breaks a limit today may stay so, but never grow worse.
    today = occupancy_of(rules, home)
    rules.max_runs[:] = np.maximum(today.runs, MAX_RUNS)
    cap = max_aisle_share or 1
    rules.max_picks[:-1] = np.maximum(today.aisle_picks[:-1], cap) + _PICKS_TOLERANCE
    return rules


def numbered(names: Iterable[Hashable]) -> Indices:
    """Give equal names equal numbers, counting from 0. None gets NONE."""
    seen: dict[Hashable, int] = {None: NONE}
    return np.array([seen.setdefault(name, len(seen) - 1) for name in names], np.int32)


def _must_stay(skus: Sequence[Sku], home: Indices, family: Indices, share_bins: bool) -> Flags:
    """Return, for each item, whether it has to stay in its bin."""
    is_pinned = np.array([sku.pinned for sku in skus], bool)
    has_family = family != NONE
    if share_bins:
        stays = is_pinned | has_family
    else:
        is_shared = np.bincount(home)[home] > 1
        # A run through a shared bin cannot be counted, so its whole family stays as it is.
        stays = is_pinned | is_shared | np.isin(family, family[is_shared & has_family])
    return np.asarray(stays, bool)


def _needs_and_offers(
    holdings: Sequence[Holding], skus: Sequence[Sku], bins: Sequence[BinRules], home_item: Indices
) -> tuple[Integers, Integers]:
    classes = numbered([sku.storage_class for sku in skus] + [rule.storage_class for rule in bins])
    sku_numbers = numbered([*(holding.sku for holding in holdings), None])
    sizes = [
        (holding.quantity * sku.volume_l, holding.quantity * sku.weight_kg)
        for holding, sku in zip(holdings, skus, strict=True)
    ]
    limits = [(rule.max_volume_l, rule.max_weight_kg) for rule in bins]
    needs = np.column_stack((_scaled(sizes), classes[: len(skus)], sku_numbers[:-1]))
    offers = np.column_stack((_scaled(limits), classes[len(skus) :], sku_numbers[home_item]))
    return np.asarray(needs, np.int64), np.asarray(offers, np.int64)


def _scaled(sizes: Sequence[tuple[Decimal | None, Decimal | None]]) -> Integers:
    """Convert pairs of a volume and a weight to millionths. None becomes UNLIMITED."""
    flat = [UNLIMITED if s is None else min(millionths(s), UNLIMITED) for s in chain(*sizes)]
    return np.array(flat, np.int64).reshape(-1, 2)


def _neighbours(bins: Sequence[BinRules]) -> Indices:
    """Return the bin before and the bin after each bin on its shelf."""
    shelved = [
        (rule.shelf, rule.position, number)
        for number, rule in enumerate(bins)
        if rule.position is not None
    ]
    bin_at = {(shelf, position): number for shelf, position, number in shelved}
    if len(bin_at) < len(shelved):
        counts = Counter((shelf, position) for shelf, position, _ in shelved)
        (shelf, position), _ = counts.most_common(1)[0]
        raise PickwaveError(f"shelf {shelf} has more than one bin at position {position}")
    neighbours = np.full((len(bins), 2), NONE, np.int32)
    for shelf, position, number in shelved:
        neighbours[number, 0] = bin_at.get((shelf, position - 1), NONE)
        neighbours[number, 1] = bin_at.get((shelf, position + 1), NONE)
    return neighbours
