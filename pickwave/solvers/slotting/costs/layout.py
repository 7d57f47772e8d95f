"""A layout under search, and `attempt`, the one kernel through which every method changes it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, inlined, kernel
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.slotting.costs.mover import (
    TRIPS,
    Mover,
    commit_or_undo,
    detour,
    list_trips,
    new_mover,
    relink,
)
from pickwave.solvers.slotting.costs.tours import Tours, new_tours, price, relocate
from pickwave.solvers.slotting.model.occupancy import Change, Occupancy, Rules, fits, move_items
from pickwave.solvers.slotting.model.problem import Outcome, Problem, occupancy_of

# The entries of `CostTerms.totals`.
WALKING, LABOUR, MARGIN, MOVES = range(4)

# This allowance accepts a change at any cost. It is below FAR, which marks a rejected change.
ANY_COST = FAR / 2
# Taking FAR from any allowance, even from ANY_COST, leaves less than this.
_REJECTED_BELOW = -FAR / 4

Numbers = Sequence[int] | Indices
Snapshot = list[NDArray[Any]]


class CostTerms(NamedTuple):
    """The prices and caps on moving, and the running totals of the cost."""

    handling_m: Floats
    margin_m: Floats
    """What each item's move must gain beyond its cost, for the gain not to be luck."""
    totals: Floats
    per_metre: float
    """The price of a metre of the mover's labour."""
    per_move: float
    max_moves: int
    max_labour_m: float
    max_trip_size: int
    """The most items that a trip may have; 0 if the mover's path is not tracked at all."""


@inlined
def attempt(
    rules: Rules,
    occupancy: Occupancy,
    tours: Tours,
    mover: Mover,
    terms: CostTerms,
    change: Change,
    count: int,
    allowance: float,
) -> bool:
    """Make the change if it breaks no rule and adds at most `allowance` to the cost.

    The cheapest tests come first. Returns whether the change was made; if not, nothing changed.
    """
    stop_of, totals = rules.stop_of, terms.totals
    labour, margin, moves = 0.0, 0.0, 0
    # Repairing the mover's path is slow, so it comes last. Until then this optimistic estimate of
    # what the path may save stands in for it.
    path_saving = 0.0
    for k in range(count):
        item, new = change.items[k], change.new_bins[k]
        if not fits(rules, item, new):
            return False
        old = change.old_bins[k] = occupancy.bin_of[item]
        # This is 1 if the item leaves its home, -1 if it returns there, and otherwise 0.
        more_moves = int(new != rules.home[item]) - int(old != rules.home[item])
        from_home = mover.distances[mover.entry[item]]
        carried = np.float64(from_home[stop_of[new]]) - from_home[stop_of[old]]
        labour += carried + more_moves * terms.handling_m[item]
        margin += more_moves * terms.margin_m[item]
        moves += more_moves
        if mover.trip_of[item] != NONE:
            path_saving += max(detour(mover, mover.trip_of[item]), 0.0)
        if occupancy.item_at[new] == NONE:
            path_saving += abs(carried) / 2
    if totals[MOVES] + moves > terms.max_moves:
        return False
    allowance -= margin + terms.per_move * moves
    walking_limit = allowance - terms.per_metre * (labour - path_saving)
    allowance -= price(tours, stop_of, change, count, walking_limit)
    if allowance < _REJECTED_BELOW:
        return False
    if not _apply(rules, occupancy, tours, mover, terms, change, count, labour, allowance):
        return False
    totals[MARGIN] += margin
    totals[MOVES] += moves
    return True


@kernel
def _apply(
    rules: Rules,
    occupancy: Occupancy,
    tours: Tours,
    mover: Mover,
    terms: CostTerms,
    change: Change,
    count: int,
    labour: float,
    allowance: float,
) -> bool:
    """Make a priced change, unless it breaks a limit or its labour costs more than `allowance`.

    `labour` is the handling and carrying. The walking between trips is added here.
    """
    stop_of, totals = rules.stop_of, terms.totals
    items, old_bins = change.items[:count], change.old_bins[:count]
    keep = move_items(rules, occupancy, items, change.new_bins, count)
    if keep and terms.max_trip_size:
        between_trips = relink(
            mover,
            stop_of,
            occupancy.bin_of,
            occupancy.item_at,
            items,
            old_bins,
            terms.max_trip_size,
        )
        labour += between_trips
        is_within_cap = totals[LABOUR] + labour <= terms.max_labour_m or mover.counts[TRIPS] == 0
        keep = between_trips < FAR and terms.per_metre * labour <= allowance and is_within_cap
        commit_or_undo(mover, occupancy.bin_of, items, keep)
    if not keep:
        move_items(rules, occupancy, items, old_bins, count)
        return False
    for k in range(count):
        old, new = stop_of[old_bins[k]], stop_of[change.new_bins[k]]
        totals[WALKING] += relocate(tours, items[k], old, new)
    totals[LABOUR] += labour
    return True


class Layout:
    """A layout under search, with the tours, the mover's path and the cost that go with it.

    It begins as today's layout; or as `bin_of`, and then the moves that led there cost nothing.
    Without `with_tours`, it tracks only the rules and the mover, and walking counts as 0.
    """

    def __init__(
        self, problem: Problem, *, with_tours: bool = True, bin_of: Indices | None = None
    ) -> None:
        rules, distances = problem.rules, problem.matrix.distances
        items = len(rules.home)
        self.problem = problem
        self.rules = rules
        self.occupancy = occupancy_of(rules, rules.home if bin_of is None else bin_of)
        stops = rules.stop_of[self.occupancy.bin_of]
        if with_tours:
            self.tours, walking = new_tours(problem.matrix, problem.rounds, problem.weights, stops)
        else:
            self.tours, walking = new_tours(problem.matrix, [], np.zeros(0), stops)
        self.mover = new_mover(distances, rules.stop_of, rules.home, rules.home_item)
        self.change = Change(*np.zeros((3, items + 1), np.int32))
        self.empty_path_cost = problem.move_weight * float(distances[START, END])
        self.std_error_m = self._std_error_m()
        self.terms = CostTerms(
            handling_m=problem.handling_m,
            margin_m=problem.margin_std_errors * self.std_error_m,
            totals=np.array([walking, distances[START, END], 0, 0], float),
            per_metre=problem.move_weight,
            per_move=0.0,
            max_moves=problem.max_moves,
            max_labour_m=problem.max_labour_m,
            max_trip_size=items,
        )

    @property
    def cost(self) -> float:
        """The objective. Without any moves the mover does not set out, and costs nothing."""
        walking, labour, margin, moves = self.terms.totals.tolist()
        if not moves:
            return float(walking + margin)
        return float(walking + margin + self.problem.move_weight * labour)

    @property
    def is_at_cap(self) -> bool:
        """Whether there is a cap on the number of moves, and the layout has reached it."""
        max_moves = self.terms.max_moves
        return max_moves < len(self.rules.home) and bool(self.terms.totals[MOVES] == max_moves)

    def attempt(self, items: Numbers, bins: Numbers, allowance: float = ANY_COST) -> bool:
        """Move the items to the bins if the rules and the allowance permit, and say whether."""
        count = len(items)
        self.change.items[:count] = items
        self.change.new_bins[:count] = bins
        return attempt(*self.kernel_arguments(), count, float(allowance))

    def swap_of(self, bins: Numbers, others: Numbers) -> tuple[list[int], list[int]]:
        """Return the items that move, and their new bins, if `bins[k]` swaps with `others[k]`."""
        items = self.occupancy.item_at[[*bins, *others]].tolist()
        pairs = zip(items, [*others, *bins], strict=True)
        new_bin_of = {item: int(bin_) for item, bin_ in pairs if item != NONE}
        return list(new_bin_of), list(new_bin_of.values())

    def kernel_arguments(self) -> tuple[Rules, Occupancy, Tours, Mover, CostTerms, Change]:
        """Return the leading arguments of the kernels that change a layout."""
        return self.rules, self.occupancy, self.tours, self.mover, self.terms, self.change

    def outcome(self) -> Outcome:
        """Return a copy of the layout, with the trips that lead to it."""
        return Outcome(self.occupancy.bin_of.copy(), list_trips(self.mover, self.occupancy.bin_of))

    def save(self) -> Snapshot:
        """Return a copy of all that a search changes, for `restore`."""
        return [array.copy() for array in self._mutable_arrays()]

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a saved state."""
        for array, saved in zip(self._mutable_arrays(), snapshot, strict=True):
            array[:] = saved

    def _mutable_arrays(self) -> list[NDArray[Any]]:
        tours, mover = self.tours, self.mover
        path = mover.exit, mover.links, mover.trip_of, mover.counts
        return [*self.occupancy, tours.stops, tours.legs, *path, self.terms.totals]

    def _std_error_m(self) -> Floats:
        """Estimate the standard error of each item's walking.

        The walking that one visit causes is taken to vary by the length of a mean leg.
        """
        tours = self.tours
        items = len(self.rules.home)
        mean_leg_m = tours.legs.sum(dtype=float) / max(len(tours.visits) + len(tours.weights), 1)
        item_of_visit = np.repeat(np.arange(items), np.diff(tours.first_visit))
        squared_weights = np.bincount(item_of_visit, tours.weights[tours.visits] ** 2, items)
        errors: Floats = mean_leg_m * np.sqrt(squared_weights)
        return errors
