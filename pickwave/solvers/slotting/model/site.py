"""A site's bins and stock, checked and numbered."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import chain

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.compiled import FAR, NONE, Floats, Indices
from pickwave.solvers.floor.base import Floor, Stop
from pickwave.solvers.floor.stops import MAX_STOPS, StopMatrix
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.slotting.model.encoding import encode_rules, numbered
from pickwave.solvers.slotting.model.problem import ZONE_C, Outcome, Problem, round_trips_m
from pickwave.solvers.slotting.model.records import BinRules, Holding, Move, Sku, SlottingOptions

# These stand in for SKUs and bins that the caller has not described.
_ANY_SKU = Sku(sku="-")
_ANY_BIN = BinRules(bin="-")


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
        stops = len(set(bins.values()))
        if stops > MAX_STOPS:
            raise PickwaveError(f"Slotting takes {MAX_STOPS} distinct stops, and here are {stops}")
        self.matrix = StopMatrix(floor, bins.values())
        self.bins = list(bins)
        self._number_of = {name: number for number, name in enumerate(self.bins)}
        self.stop_of = np.array([self.matrix.row_of[stop] for stop in bins.values()], np.int32)
        self.skus = {sku.sku: sku for sku in skus}
        self._bin_rules = [_ANY_BIN] * len(bins)
        for rule in rules:
            self._bin_rules[self.number_of(rule.bin)] = rule
        self.has_zones = any(rule.zone for rule in self._bin_rules)
        held: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
        for sku, bin_, quantity in stock:
            held[sku, bin_] += quantity
        self.holdings = [Holding(sku, bin_, quantity) for (sku, bin_), quantity in held.items()]
        self.home = np.array([self.number_of(h.bin) for h in self.holdings], np.int32)

    def number_of(self, bin_: str) -> int:
        """Return the bin's index in `bins`."""
        if bin_ not in self._number_of:
            raise PickwaveError(f"bin {bin_} is not among the warehouse's bins")
        return self._number_of[bin_]

    def sku(self, name: str) -> Sku:
        """Return the SKU's description, or one without limits if it has none."""
        return self.skus.get(name, _ANY_SKU)

    def after(self, moves: Iterable[Move]) -> "Site":
        """Return the site as it will be once the moves are made, in their order."""
        site = copy.copy(self)
        site.holdings = list(self.holdings)
        site.home = self.home.copy()
        item_at = {(h.sku, h.bin): item for item, h in enumerate(self.holdings)}
        for move in moves:
            item = item_at.pop((move.sku, move.from_bin), None)
            if item is None:
                raise PickwaveError(f"SKU {move.sku} is not in bin {move.from_bin} to be moved")
            site.holdings[item] = site.holdings[item]._replace(bin=move.to_bin)
            site.home[item] = self.number_of(move.to_bin)
            item_at[move.sku, move.to_bin] = item
        return site

    def moves(self, outcome: Outcome, trip: Sequence[int]) -> list[Move]:
        """Return one of the outcome's trips as moves between named bins."""
        moves = []
        for item in trip:
            sku, from_bin, quantity = self.holdings[item]
            to_bin = self.bins[outcome.bin_of[item]]
            moves.append(Move(sku, quantity, from_bin, to_bin, displaces=item != trip[-1]))
        return moves

    def problem(
        self,
        rounds: Sequence[Sequence[int]],
        weights: Floats,
        options: SlottingOptions,
        policy: Policy,
        *,
        margin_std_errors: float = 0.0,
        arrivals: Sequence[Holding] = (),
        share_bins: bool = False,
    ) -> Problem:
        """Build the problem of slotting this site for the given rounds.

        `arrivals` make it a put-away. They are numbered after the holdings, and nothing else may
        move. With `share_bins`, bins that SKUs share are open, and families stay where they are.
        """
        holdings = [*self.holdings, *arrivals]
        items = np.fromiter(chain.from_iterable(rounds), np.int32)
        sizes = np.fromiter(map(len, rounds), int)
        picks = np.bincount(items, np.repeat(weights, sizes), len(holdings))
        rules = encode_rules(
            holdings=holdings,
            skus=[self.sku(holding.sku) for holding in holdings],
            picks=picks / (picks.sum() or 1),
            home=self.home,
            bins=self._bin_rules,
            stop_of=self.stop_of,
            aisle=self._aisles(options.max_aisle_share),
            max_aisle_share=options.max_aisle_share,
            share_bins=share_bins,
        )
        # Arrivals have to be carried somewhere, so their moves are neither charged nor capped.
        move_weight, max_moves, max_labour_m = 0.0, len(holdings), FAR
        if not arrivals:
            move_weight = float(options.move_weight)
            if options.max_moves is not None:
                max_moves = options.max_moves
            if options.max_minutes is not None:
                max_labour_m = float(options.max_minutes * 60 * options.speed_m_per_s)
        units = np.array([float(holding.quantity) for holding in holdings])
        handling_s = options.seconds_per_move + options.seconds_per_unit * units
        return Problem(
            matrix=self.matrix,
            rules=rules,
            rounds=rounds,
            weights=weights,
            handling_m=handling_s * options.speed_m_per_s,
            move_weight=move_weight,
            max_moves=max_moves,
            max_labour_m=max_labour_m,
            margin_std_errors=margin_std_errors,
            policy=policy,
            zones=self._zones(options.abc_shares),
        )

    def _aisles(self, max_aisle_share: float | None) -> Indices:
        """Number each bin's aisle: as the bins name it, or else as the floor has it."""
        if any(rule.aisle for rule in self._bin_rules):
            return numbered([rule.aisle for rule in self._bin_rules])
        if self.matrix.grid:
            return numbered(self.matrix.grid.x[self.stop_of].tolist())
        if max_aisle_share is not None:
            raise PickwaveError("On this floor, max_aisle_share needs each bin's aisle")
        return np.full(len(self.bins), NONE, np.int32)

    def _zones(self, shares: tuple[float, float, float]) -> Indices:
        """Number each bin's zone: as the bins name it, or else by distance, in these shares."""
        if self.has_zones:
            return np.array(["ABC".index(rule.zone or "C") for rule in self._bin_rules], np.int32)
        ranks = round_trips_m(self.matrix, self.stop_of).argsort(kind="stable").argsort()
        ends = np.cumsum(shares) / sum(shares) * len(ranks)
        return np.array(ends[:ZONE_C].searchsorted(ranks, "right"), np.int32)
