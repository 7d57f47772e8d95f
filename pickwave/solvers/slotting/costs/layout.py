"""A layout under search, and the one kernel through which every method changes it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, inlined, kernel
from pickwave.solvers.floor.stops import END, START
from pickwave.solvers.slotting.costs.mover import (
    Mover,
    commit_or_undo,
    detour,
    new_mover,
    relink,
    trips,
)
from pickwave.solvers.slotting.costs.tours import Rounds, new_rounds, price, relocate
from pickwave.solvers.slotting.model.occupancy import Change, Places, Rules, fits, shift
from pickwave.solvers.slotting.model.problem import Outcome, Problem, places_of

WALKING, LABOUR, DOUBT, MOVES = range(4)
Numbers = Sequence[int] | Indices


class Terms(NamedTuple):
    """What moving costs, and the running totals."""

    handling_m: Floats
    doubt_m: Floats
    """What each item's move must gain beyond its cost, for the gain not to be luck."""
    totals: Floats
    per_metre: float
    per_move: float
    most_moves: int
    most_labour_m: float
    longest_trip: int
    """0 if the mover's path is of no account, and is not followed."""


@inlined
def attempt(
    rules: Rules,
    places: Places,
    rounds: Rounds,
    mover: Mover,
    terms: Terms,
    change: Change,
    count: int,
    allowance: float,
) -> bool:
    """Make the change if it breaks no rule, and adds at most `allowance` to the cost."""
    stop_of, totals = rules.stop_of, terms.totals
    labour, doubt, moves, leeway = 0.0, 0.0, 0, 0.0
    for k in range(count):
        item, new = change.items[k], change.bins[k]
        if not fits(rules, item, new):
            return False
        old = change.olds[k] = places.bin_of[item]
        step = int(new != rules.home[item]) - int(old != rules.home[item])
        from_home = mover.distances[mover.entry[item]]
        carried = np.float64(from_home[stop_of[new]]) - from_home[stop_of[old]]
        labour += carried + step * terms.handling_m[item]
        doubt, moves = doubt + step * terms.doubt_m[item], moves + step
        # The path is mended last, being slow. Until then, hope for the best of it.
        if mover.trip_of[item] != NONE:
            leeway += max(detour(mover, mover.trip_of[item]), 0.0)
        if places.item_at[new] == NONE:
            leeway += abs(carried) / 2
    if totals[MOVES] + moves > terms.most_moves:
        return False
    allowance -= doubt + terms.per_move * moves
    most = allowance - terms.per_metre * (labour - leeway)
    allowance -= price(rounds, stop_of, change, count, most)
    if allowance < -FAR / 4:
        return False
    if not _carry_out(rules, places, rounds, mover, terms, change, count, labour, allowance):
        return False
    totals[DOUBT] += doubt
    totals[MOVES] += moves
    return True


@kernel
def _carry_out(
    rules: Rules,
    places: Places,
    rounds: Rounds,
    mover: Mover,
    terms: Terms,
    change: Change,
    count: int,
    labour: float,
    allowance: float,
) -> bool:
    """`labour` is yet without the walking between trips, and may cost `allowance`."""
    stop_of, totals = rules.stop_of, terms.totals
    items, olds = change.items[:count], change.olds[:count]
    keep = shift(rules, places, items, change.bins, count)
    if keep and terms.longest_trip:
        between = relink(
            mover, stop_of, places.bin_of, places.item_at, items, olds, terms.longest_trip
        )
        labour += between
        keep = between < FAR and terms.per_metre * labour <= allowance
        keep &= totals[LABOUR] + labour <= terms.most_labour_m or mover.counts[2] == 0
        commit_or_undo(mover, places.bin_of, items, keep)
    if not keep:
        shift(rules, places, items, olds, count)
        return False
    for k in range(count):
        totals[WALKING] += relocate(rounds, items[k], stop_of[olds[k]], stop_of[change.bins[k]])
    totals[LABOUR] += labour
    return True


class Arrangement:
    """Without `walks`, it follows only the rules and the mover.

    It begins as today's layout; or as `bin_of`, where the moves that led there cost nothing.
    """

    def __init__(
        self, problem: Problem, *, walks: bool = True, bin_of: Indices | None = None
    ) -> None:
        self.problem, self.rules = problem, problem.rules
        rules, distances, items = problem.rules, problem.matrix.distances, len(problem.rules.home)
        self.places = places_of(rules, rules.home if bin_of is None else bin_of)
        log, weights = (problem.rounds, problem.weights) if walks else ([], np.zeros(0))
        self.rounds, walking = new_rounds(
            problem.matrix, log, weights, rules.stop_of[self.places.bin_of]
        )
        self.mover = new_mover(distances, rules.stop_of, rules.home, rules.owner)
        self.change = Change(*np.zeros((3, items + 1), np.int32))
        self.set_up_m = problem.move_weight * float(distances[START, END])
        self.noise_m = self._noise_m()
        self.terms = Terms(
            problem.handling_m,
            problem.caution * self.noise_m,
            np.array([walking, distances[START, END], 0, 0], float),
            problem.move_weight,
            0.0,
            problem.most_moves,
            problem.most_labour_m,
            items,
        )

    @property
    def cost(self) -> float:
        walking, labour, doubt, moves = self.terms.totals.tolist()
        return float(walking + doubt + (self.problem.move_weight * labour if moves else 0))

    @property
    def is_at_cap(self) -> bool:
        return len(self.rules.home) > self.terms.most_moves == self.terms.totals[MOVES].item()

    def attempt(self, items: Numbers, bins: Numbers, allowance: float = FAR / 2) -> bool:
        self.change.items[: len(items)], self.change.bins[: len(items)] = items, bins
        return attempt(*self.parts(), len(items), float(allowance))

    def exchange(self, bins: Numbers, others: Numbers) -> tuple[list[int], list[int]]:
        """The items that move, and where to, when each bin trades contents with its other."""
        pairs = zip(self.places.item_at[[*bins, *others]].tolist(), [*others, *bins], strict=True)
        moved = {item: int(bin_) for item, bin_ in pairs if item != NONE}
        return list(moved), list(moved.values())

    def parts(self) -> tuple[Rules, Places, Rounds, Mover, Terms, Change]:
        return self.rules, self.places, self.rounds, self.mover, self.terms, self.change

    def outcome(self) -> Outcome:
        return Outcome(self.places.bin_of.copy(), trips(self.mover, self.places.bin_of))

    def save(self) -> list[NDArray[Any]]:
        return [array.copy() for array in self._changing()]

    def restore(self, saved: list[NDArray[Any]]) -> None:
        for array, copy in zip(self._changing(), saved, strict=True):
            array[:] = copy

    def _changing(self) -> list[NDArray[Any]]:
        rounds, mover = self.rounds, self.mover
        ring = mover.exit, mover.links, mover.trip_of, mover.counts
        return [*self.places, rounds.tours, rounds.legs, *ring, self.terms.totals]

    def _noise_m(self) -> Floats:
        """The standard error of each item's walking, if a visit's varies by a mean leg."""
        rounds, items = self.rounds, len(self.rules.home)
        leg_m = rounds.legs.sum(dtype=float) / max(len(rounds.visits) + len(rounds.weights), 1)
        item_of = np.repeat(np.arange(items), np.diff(rounds.first_visit))
        noise: Floats = leg_m * np.sqrt(
            np.bincount(item_of, rounds.weights[rounds.visits] ** 2, items)
        )
        return noise
