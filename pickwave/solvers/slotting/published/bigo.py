"""BIGO, the bi-level grouping optimisation of Xie, Mei, Ernst, Li and Song.

The upper level searches for how each family splits into at most two groups. The lower level sorts
the groups on the shelves. `search/shelves.py` states the problem.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, combinations, pairwise, permutations
from random import Random
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.search.shelves import Shelves, fill_greedily, places_of_units

# A split stays tabu for this many iterations for each family. Longer drives the search further.
_TENURE_PER_FAMILY = 0.7
# The lower level repeats its sorts at most this often, even if they still gain.
_MAX_SORTS = 10
# A smaller relative gain from sorting is rounding.
_MIN_GAIN = 1e-12
# After this many random splits that do not fit the shelves, the greedy layout is used.
_MAX_DRAWS = 50
# Pricing runs in Python, so it counts as this many iterations for each place.
_ITERATIONS_PER_PLACE = 10

Group = tuple[int, int]  # a family, and how many of its units
Grouping = list[list[Group]]  # each shelf's groups, from its nearer end


class _Priced(NamedTuple):
    cost: float
    grouping: Grouping


class _Position(NamedTuple):
    """Where a group is in a grouping."""

    shelf: int
    rank: int


class _Chunk(NamedTuple):
    """The adjacent groups `first` up to `end` on a shelf, and the distance to the first."""

    metres: float
    shelf: int
    first: int
    end: int


def multi_start(shelves: Shelves, control: SearchControl) -> Indices | None:
    """Sort random groupings until the budget is spent, and return the best."""
    search = _Search(shelves, control)
    best = None
    while best is None or not search.is_spent():
        grouping = search.draw()
        if grouping is None:
            break
        found = search.evaluate(grouping)
        if best is None or found < best:
            best = found
    return None if best is None else search.families(best.grouping)


def tabu(shelves: Shelves, control: SearchControl) -> Indices | None:
    """Run a tabu search, in which a family may not go back to a split that it has lately left.

    When every neighbour is tabu, the search restarts from a random grouping.
    """
    search = _Search(shelves, control)
    start = search.draw()
    if start is None:
        return None
    best = current = search.evaluate(start)
    tabu_until: dict[Group, float] = {}
    iteration = 0
    while not search.is_spent():
        splits = _splits(current.grouping)
        neighbours = list(_neighbours(current.grouping))
        search.random.shuffle(neighbours)
        chosen = None
        for neighbour in neighbours:
            if search.is_spent():
                break
            found = search.evaluate(neighbour)
            is_tabu = any(tabu_until.get(new, 0) > iteration for new in _splits(neighbour) - splits)
            if (found.cost < best.cost or not is_tabu) and (chosen is None or found < chosen):
                chosen = found
        if chosen is None:
            if search.is_spent():
                break
            chosen = search.evaluate(search.draw() or start)
        current = chosen
        best = min(best, chosen)
        iteration += 1
        for left in splits - _splits(current.grouping):
            tabu_until[left] = iteration + _TENURE_PER_FAMILY * len(splits)
    return search.families(best.grouping)


class _Search:
    """The steps that both methods share: drawing a grouping, and the lower level's sorts."""

    def __init__(self, shelves: Shelves, control: SearchControl) -> None:
        self._shelves = shelves
        self._control = control
        self._iterations = 0
        self.random = Random(control.seed)
        metres = shelves.metres
        rows = [np.arange(first, end) for first, end in pairwise(shelves.shelf_start)]
        rows = [row if metres[row[0]] <= metres[row[-1]] else row[::-1] for row in rows]
        self._rows = sorted(rows, key=lambda row: metres[row].mean())
        """Each shelf's places from its nearer end, and the nearest shelf first."""
        self._places = np.concatenate(self._rows)

    def is_spent(self) -> bool:
        """Return whether the budget is spent. The caller gets a chance to stop the run."""
        self._control.report(0)
        return self._control.budget.is_spent(self._iterations)

    def families(self, grouping: Grouping) -> Indices:
        """Return each place's family."""
        numbers, sizes = np.array([group for shelf in grouping for group in shelf]).T
        families = np.zeros(len(self._places), np.int32)
        families[self._places] = np.repeat(numbers, sizes)
        return families

    def draw(self) -> Grouping | None:
        """Return a random grouping that fits, or else the greedy one, or else None."""
        for _ in range(_MAX_DRAWS):
            grouping = self._pack(self._split_at_random())
            if grouping is not None:
                return grouping
        families = fill_greedily(self._shelves)
        if families is None:
            return None
        runs = (np.unique(families[row], return_counts=True) for row in self._rows)
        return [list(zip(numbers.tolist(), sizes.tolist(), strict=True)) for numbers, sizes in runs]

    def evaluate(self, grouping: Grouping) -> _Priced:
        """Apply the three sorts, in random order, until that gains nothing.

        The paper's sort of the units within a family is done whenever picks are read.
        """
        best = _Priced(self._cost(grouping), grouping)
        sorts = [self._sort_within_shelves, self._sort_whole_shelves, self._sort_chunks]
        for _ in range(_MAX_SORTS):
            for sort in self.random.sample(sorts, len(sorts)):
                grouping = sort(grouping)
            cost = self._cost(grouping)
            if cost >= best.cost * (1 - _MIN_GAIN):
                break
            best = _Priced(cost, grouping)
        return best

    def _split_at_random(self) -> list[Group]:
        groups = []
        for family, size in enumerate(np.diff(self._shelves.first).tolist()):
            larger = self.random.randint((size + 1) // 2, size)
            groups.append((family, larger))
            if larger < size:
                groups.append((family, size - larger))
        return groups

    def _pack(self, groups: list[Group]) -> Grouping | None:
        """Place the largest groups first, each as near as it fits. Return None if one does not."""
        grouping: Grouping = [[] for _ in self._rows]
        room = np.array(list(map(len, self._rows)))
        ends = room.cumsum()
        for family, size in sorted(groups, key=lambda group: -group[1]):
            with_room = np.flatnonzero(room >= size)
            if not len(with_room):
                return None
            next_places = self._places[(ends - room)[with_room]]
            shelf = with_room[self._shelves.metres[next_places].argmin()]
            grouping[shelf].append((family, size))
            room[shelf] -= size
        return grouping

    def _cost(self, grouping: Grouping) -> float:
        self._iterations += _ITERATIONS_PER_PLACE * len(self._places)
        places = places_of_units(self._shelves, self.families(grouping))
        return float((self._shelves.picks * self._shelves.metres[places]).sum())

    def _picks(self, grouping: Grouping) -> list[list[float]]:
        """Return the picks of each group on each shelf."""
        picks = np.zeros(len(self._places))
        picks[places_of_units(self._shelves, self.families(grouping))] = self._shelves.picks
        starts = [0, *accumulate(size for shelf in grouping for _, size in shelf)][:-1]
        sums = iter(np.add.reduceat(picks[self._places], starts).tolist())
        return [[next(sums) for _ in shelf] for shelf in grouping]

    def _with_picks(self, grouping: Grouping) -> list[list[tuple[Group, float]]]:
        by_shelf = zip(grouping, self._picks(grouping), strict=True)
        return [list(zip(groups, picks, strict=True)) for groups, picks in by_shelf]

    def _sort_within_shelves(self, grouping: Grouping) -> Grouping:
        """On each shelf, put the groups with the most picks for each unit nearest."""

        def picks_per_unit(entry: tuple[Group, float]) -> float:
            (_, size), picks = entry
            return picks / size

        return [
            [group for group, _ in sorted(shelf, key=picks_per_unit, reverse=True)]
            for shelf in self._with_picks(grouping)
        ]

    def _sort_whole_shelves(self, grouping: Grouping) -> Grouping:
        """Among shelves of one length, put the contents with the most picks nearest."""
        picks = self._picks(grouping)
        by_length = defaultdict(list)
        for n in sorted(range(len(grouping)), key=lambda n: sum(picks[n])):
            by_length[len(self._rows[n])].append(grouping[n])
        return [by_length[len(row)].pop() for row in self._rows]

    def _sort_chunks(self, grouping: Grouping) -> Grouping:
        """Among chunks of one length, put the contents with the most picks nearest."""
        shelves = self._with_picks(grouping)
        for length in range(1, max(map(len, self._rows))):
            chunks = []
            for n, shelf in enumerate(shelves):
                chunks += self._draw_chunks(n, [size for (_, size), _ in shelf], length)
            chunks.sort()
            contents = [shelves[chunk.shelf][chunk.first : chunk.end] for chunk in chunks]
            contents.sort(key=lambda content: -sum(picks for _, picks in content))
            # Chunks are replaced from the back, so that the indices before each still hold.
            pairs = sorted(zip(chunks, contents, strict=True), key=lambda pair: -pair[0].first)
            for chunk, content in pairs:
                shelves[chunk.shelf][chunk.first : chunk.end] = content
        return [[group for group, _ in shelf] for shelf in shelves]

    def _draw_chunks(self, shelf: int, sizes: list[int], length: int) -> list[_Chunk]:
        """Choose at random chunks of `length` places that do not overlap, among these groups."""
        group_at = {offset: n for n, offset in enumerate(accumulate(sizes, initial=0))}
        offsets = [offset for offset in group_at if offset + length in group_at]
        chunks = []
        taken: set[int] = set()
        for offset in self.random.sample(offsets, len(offsets)):
            first, end = group_at[offset], group_at[offset + length]
            if taken.isdisjoint(range(first, end)):
                taken.update(range(first, end))
                metres = self._shelves.metres[self._rows[shelf][offset]]
                chunks.append(_Chunk(metres, shelf, first, end))
        return chunks


def _splits(grouping: Grouping) -> set[Group]:
    """Return each family's larger group, which says how the family is split."""
    largest_size = dict(sorted(group for shelf in grouping for group in shelf))
    return set(largest_size.items())


def _neighbours(grouping: Grouping) -> Iterator[Grouping]:
    """Yield the groupings in which one unit has passed from a family's one group to its other.

    If the groups are on two shelves, a unit of another family goes the other way to make room.
    """
    positions = defaultdict(list)
    for n, shelf in enumerate(grouping):
        for rank, (family, _) in enumerate(shelf):
            positions[family].append(_Position(n, rank))
    transfers = [pair for groups in positions.values() for pair in permutations(groups, 2)]
    for source, target in transfers:
        if source.shelf == target.shelf:
            yield _without_empty_groups(_transferred(grouping, (source, target)))
            continue
        for rank, (family, size) in enumerate(grouping[target.shelf]):
            if size == 1 and rank != target.rank:
                changed = _transferred(grouping, (source, target))
                changed[target.shelf][rank] = family, 0
                changed[source.shelf].append((family, 1))
                yield _without_empty_groups(changed)
    for (source, target), (other_source, other_target) in combinations(transfers, 2):
        are_opposite = source.shelf == other_target.shelf and target.shelf == other_source.shelf
        if are_opposite and source.shelf != target.shelf and source != other_target:
            changed = _transferred(grouping, (source, target), (other_source, other_target))
            yield _without_empty_groups(changed)


def _transferred(grouping: Grouping, *transfers: tuple[_Position, _Position]) -> Grouping:
    """Return a copy in which each transfer has passed one unit from its source to its target."""
    changed = [list(shelf) for shelf in grouping]
    for source, target in transfers:
        for (shelf, rank), step in (source, -1), (target, 1):
            family, size = changed[shelf][rank]
            changed[shelf][rank] = family, size + step
    return changed


def _without_empty_groups(grouping: Grouping) -> Grouping:
    return [[(family, size) for family, size in shelf if size] for shelf in grouping]
