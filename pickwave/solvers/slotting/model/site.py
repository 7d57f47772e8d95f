"""A site's bins and stock, checked and numbered."""

import copy
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import chain

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import millionths
from pickwave.solvers.batching.model.loads import UNLIMITED
from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, Integers
from pickwave.solvers.floor.base import Floor, Stop
from pickwave.solvers.floor.stops import MAX_STOPS, START, StopMatrix
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.slotting.model.occupancy import MOST_RUNS, Rules
from pickwave.solvers.slotting.model.problem import Outcome, Problem, places_of, round_trips_m
from pickwave.solvers.slotting.model.records import BinRules, Holding, Move, Sku, SlottingOptions


class Site:
    """Today's layout. `bins` has every bin, empty or not, with the stop that `floor` gives it."""

    def __init__(
        self,
        floor: Floor,
        bins: Mapping[str, Stop],
        stock: Iterable[Holding],
        skus: Iterable[Sku] = (),
        rules: Iterable[BinRules] = (),
    ) -> None:
        if (stops := len(set(bins.values()))) > MAX_STOPS:
            raise PickwaveError(f"Slotting takes {MAX_STOPS} distinct stops, and here are {stops}")
        self.matrix = StopMatrix(floor, bins.values())
        self.bins = list(bins)
        self._number_of = {name: number for number, name in enumerate(self.bins)}
        self.stop_of = np.array([self.matrix.row_of[stop] for stop in bins.values()], np.int32)
        self.skus = {sku.sku: sku for sku in skus}
        self._rules = [_ANY_BIN] * len(bins)
        for rule in rules:
            self._rules[self.number_of(rule.bin)] = rule
        self.has_zones = any(rule.zone for rule in self._rules)
        held: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
        for sku, bin_, quantity in stock:
            held[sku, bin_] += quantity
        self.holdings = [Holding(*place, quantity) for place, quantity in held.items()]
        self.home = np.array([self.number_of(h.bin) for h in self.holdings], np.int32)

    def number_of(self, bin_: str) -> int:
        if bin_ not in self._number_of:
            raise PickwaveError(f"bin {bin_} is not among the warehouse's bins")
        return self._number_of[bin_]

    def sku(self, name: str) -> Sku:
        return self.skus.get(name, _ANY_SKU)

    def after(self, moves: Iterable[Move]) -> "Site":
        """The same site once the moves are made, in their order."""
        site = copy.copy(self)
        site.holdings, site.home = list(self.holdings), self.home.copy()
        item_at = {(h.sku, h.bin): item for item, h in enumerate(self.holdings)}
        for move in moves:
            if (item := item_at.pop((move.sku, move.from_bin), None)) is None:
                raise PickwaveError(f"SKU {move.sku} is not in bin {move.from_bin} to be moved")
            site.holdings[item] = site.holdings[item]._replace(bin=move.to_bin)
            site.home[item] = self.number_of(move.to_bin)
            item_at[move.sku, move.to_bin] = item
        return site

    def moves(self, outcome: Outcome, trip: Sequence[int]) -> list[Move]:
        return [
            Move(h.sku, h.quantity, h.bin, self.bins[outcome.bin_of[item]], item != trip[-1])
            for item in trip
            for h in [self.holdings[item]]
        ]

    def problem(
        self,
        rounds: Sequence[Sequence[int]],
        weights: Floats,
        options: SlottingOptions,
        policy: Policy,
        *,
        caution: float = 0.0,
        arrivals: Sequence[Holding] = (),
        shares: bool = False,
    ) -> Problem:
        """`arrivals` are numbered after the holdings. With any, nothing else may move.

        With `shares`, bins that SKUs share are open, and families stay where they are.
        """
        holdings = [*self.holdings, *arrivals]
        items = np.fromiter(chain.from_iterable(rounds), np.int32)
        sizes = np.fromiter(map(len, rounds), int)
        picks = np.bincount(items, np.repeat(weights, sizes), len(holdings))
        rules = self._numbered(
            holdings, picks / (picks.sum() or 1), options.max_aisle_share, shares
        )
        units = np.array([float(holding.quantity) for holding in holdings])
        speed, minutes = options.speed_m_per_s, options.max_minutes
        return Problem(
            self.matrix,
            rules,
            rounds,
            weights,
            (options.seconds_per_move + options.seconds_per_unit * units) * speed,
            0.0 if arrivals else float(options.move_weight),
            len(holdings) if arrivals or options.max_moves is None else options.max_moves,
            FAR if arrivals or minutes is None else float(minutes * 60 * speed),
            caution,
            policy,
            self._zones(options.abc_shares),
        )

    def _numbered(
        self, holdings: list[Holding], picks: Floats, cap: float | None, shares: bool
    ) -> Rules:
        # Each arrival waits in a closed bin of its own, at the start.
        waiting = len(holdings) - len(self.holdings)
        home = np.append(self.home, len(self.bins) + np.arange(waiting)).astype(np.int32)
        bins, skus = [*self._rules, *[_DOCK] * waiting], [self.sku(h.sku) for h in holdings]
        owner = np.full(len(bins), NONE, np.int32)
        owner[home] = np.arange(len(home))
        family = _numbers([*(sku.family for sku in skus), None])
        is_shared = np.bincount(home, minlength=len(bins))[home] > 1
        # A run through a shared bin cannot be counted, so its family stays as it is.
        stays = is_shared | np.isin(family[:-1], family[:-1][is_shared & (family[:-1] != NONE)])
        if shares:
            stays = family[:-1] != NONE
        stays |= np.array([bool(waiting) or sku.pinned for sku in skus], bool)
        is_open = np.array([not rule.pinned for rule in bins], bool)
        is_open[home[stays]] = False

        classes = _numbers([s.storage_class for s in skus] + [b.storage_class for b in bins])
        names = _numbers([*(holding.sku for holding in holdings), None])
        sizes = [
            (h.quantity * s.volume_l, h.quantity * s.weight_kg)
            for h, s in zip(holdings, skus, strict=True)
        ]
        room = [(rule.max_volume_l, rule.max_weight_kg) for rule in bins]
        aisle = np.append(self._aisles(cap), np.full(waiting, NONE)).astype(np.int32)
        rules = Rules(
            np.append(self.stop_of, np.full(waiting, START)).astype(np.int32),
            is_open,
            home,
            owner,
            np.column_stack((_scaled(sizes), classes[: len(skus)], names[:-1])),
            np.column_stack((_scaled(room), classes[len(skus) :], names[owner])),
            family,
            _neighbours(bins),
            np.zeros(family.max() + 2, np.int32),
            aisle,
            picks,
            np.full(aisle.max(initial=NONE) + 2, FAR),
        )
        # What breaks a limit today may stay so, but never grow worse.
        today = places_of(rules, home)
        rules.most_runs[:] = np.maximum(today.runs, MOST_RUNS)
        rules.most_picks[:-1] = np.maximum(today.aisle_picks[:-1], cap or 1) + 1e-9
        return rules

    def _aisles(self, cap: float | None) -> Indices:
        if any(rule.aisle for rule in self._rules):
            return _numbers([rule.aisle for rule in self._rules])
        if self.matrix.grid:
            return _numbers(self.matrix.grid.x[self.stop_of].tolist())
        if cap is not None:
            raise PickwaveError("On this floor, max_aisle_share needs each bin's aisle")
        return np.full(len(self.bins), NONE, np.int32)

    def _zones(self, shares: tuple[float, float, float]) -> Indices:
        if self.has_zones:
            return np.array(["ABC".index(rule.zone or "C") for rule in self._rules], np.int32)
        ranks = round_trips_m(self.matrix, self.stop_of).argsort(kind="stable").argsort()
        ends = np.cumsum(shares) / sum(shares) * len(ranks)
        return np.array(ends[:2].searchsorted(ranks, "right"), np.int32)


_ANY_SKU, _ANY_BIN, _DOCK = Sku(sku="-"), BinRules(bin="-"), BinRules(bin="-", pinned=True)


def _numbers(names: Iterable[Hashable]) -> Indices:
    """Equal names get equal numbers, from 0; None gets NONE."""
    seen: dict[Hashable, int] = {None: NONE}
    return np.array([seen.setdefault(name, len(seen) - 1) for name in names], np.int32)


def _scaled(sizes: Sequence[tuple[Decimal | None, Decimal | None]]) -> Integers:
    flat = [UNLIMITED if s is None else min(millionths(s), UNLIMITED) for s in chain(*sizes)]
    return np.array(flat, np.int64).reshape(-1, 2)


def _neighbours(bins: Sequence[BinRules]) -> Indices:
    spots = [(r.shelf, r.position, n) for n, r in enumerate(bins) if r.position is not None]
    at = {(shelf, position): number for shelf, position, number in spots}
    if len(at) < len(spots):
        (((shelf, position), _),) = Counter(spot[:2] for spot in spots).most_common(1)
        raise PickwaveError(f"shelf {shelf} has more than one bin at position {position}")
    beside = np.full((len(bins), 2), NONE, np.int32)
    for shelf, position, number in spots:
        beside[number] = at.get((shelf, position - 1), NONE), at.get((shelf, position + 1), NONE)
    return beside
