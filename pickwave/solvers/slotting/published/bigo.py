"""BIGO (Xie, Mei, Ernst, Li and Song): choose how families split, then sort their groups."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, combinations, pairwise, permutations
from random import Random

import numpy as np

from pickwave.solvers.compiled import Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.search.shelves import Shelves, places_of_units, snake

Group = tuple[int, int]  # a family, and how many of its units
Layout = list[list[Group]]  # each shelf's groups, from its nearer end

_TENURE = 0.7  # times the number of families
_MOST_SORTS, _MOST_DRAWS = 10, 50


def multi_start(shelves: Shelves, effort: SearchControl) -> Indices | None:
    search, best = _Search(shelves, effort), None
    while best is None or not search.is_spent():
        if (layout := search.draw()) is None:
            break
        found = search.evaluate(layout)
        best = min(best or found, found)
    return None if best is None else search.families(best[1])


def tabu(shelves: Shelves, effort: SearchControl) -> Indices | None:
    """A family may not go back to a split that it has lately left. With no way on, begin anew."""
    search, turn = _Search(shelves, effort), 0
    if (layout := search.draw()) is None:
        return None
    best = now = search.evaluate(layout)
    banned: dict[Group, float] = {}
    while not search.is_spent():
        splits, chosen = _splits(now[1]), None
        neighbours = list(_resized(now[1]))
        search.random.shuffle(neighbours)
        for neighbour in neighbours:
            if search.is_spent():
                break
            found, new = search.evaluate(neighbour), _splits(neighbour) - splits
            if found[0] < best[0] or all(banned.get(split, 0) <= turn for split in new):
                chosen = min(chosen or found, found)
        if chosen is None and not search.is_spent():
            chosen = search.evaluate(search.draw() or layout)
        if chosen is None:
            break
        now, best, turn = chosen, min(best, chosen), turn + 1
        banned |= dict.fromkeys(splits - _splits(now[1]), turn + _TENURE * len(splits))
    return search.families(best[1])


class _Search:
    def __init__(self, shelves: Shelves, effort: SearchControl) -> None:
        self._shelves, self._effort, self._work = shelves, effort, 0
        self.random = Random(effort.seed)
        rows = [np.arange(*ends) for ends in pairwise(shelves.heads)]
        metres = shelves.metres
        rows = [row if metres[row[0]] <= metres[row[-1]] else row[::-1] for row in rows]
        self._rows = sorted(rows, key=lambda row: metres[row].mean())
        self._places = np.concatenate(self._rows)

    def is_spent(self) -> bool:
        self._effort.report(0)
        return self._effort.budget.is_spent(self._work)

    def families(self, layout: Layout) -> Indices:
        families = np.zeros(len(self._places), np.int32)
        families[self._places] = np.repeat(*np.array([g for shelf in layout for g in shelf]).T)
        return families

    def draw(self) -> Layout | None:
        """Split at random, and put the largest groups first, each as near as it can be."""
        for _ in range(_MOST_DRAWS):
            groups = []
            for family, size in enumerate(np.diff(self._shelves.first).tolist()):
                larger = self.random.randint((size + 1) // 2, size)
                groups += [(family, part) for part in (larger, size - larger) if part]
            layout: Layout = [[] for _ in self._rows]
            room = np.array(list(map(len, self._rows)))
            ends = room.cumsum()
            for group in sorted(groups, key=lambda group: -group[1]):
                if not len(able := np.flatnonzero(room >= group[1])):
                    break
                shelf = able[self._shelves.metres[self._places[(ends - room)[able]]].argmin()]
                layout[shelf].append(group)
                room[shelf] -= group[1]
            else:
                return layout
        if (families := snake(self._shelves)) is None:
            return None
        runs = (np.unique(families[row], return_counts=True) for row in self._rows)
        return [list(zip(names.tolist(), sizes.tolist(), strict=True)) for names, sizes in runs]

    def evaluate(self, layout: Layout) -> tuple[float, Layout]:
        """Sort in every way until that gains nothing. Units are sorted whenever picks are read."""
        best = self._cost(layout), layout
        sorts = [self._within_shelves, self._whole_shelves, self._chunks]
        for _ in range(_MOST_SORTS):
            for sort in self.random.sample(sorts, len(sorts)):
                layout = sort(layout)
            if (cost := self._cost(layout)) >= best[0] * (1 - 1e-12):
                break
            best = cost, layout
        return best

    def _cost(self, layout: Layout) -> float:
        self._work += 10 * len(self._places)
        places = places_of_units(self._shelves, self.families(layout))
        return float((self._shelves.picks * self._shelves.metres[places]).sum())

    def _picks(self, layout: Layout) -> list[list[float]]:
        """Of each group."""
        picks = np.zeros(len(self._places))
        picks[places_of_units(self._shelves, self.families(layout))] = self._shelves.picks
        starts = [0, *accumulate(size for shelf in layout for _, size in shelf)][:-1]
        sums = iter(np.add.reduceat(picks[self._places], starts).tolist())
        return [[next(sums) for _ in shelf] for shelf in layout]

    def _within_shelves(self, layout: Layout) -> Layout:
        return [
            [g for g, _ in sorted(zip(shelf, picks, strict=True), key=lambda p: -p[1] / p[0][1])]
            for shelf, picks in zip(layout, self._picks(layout), strict=True)
        ]

    def _whole_shelves(self, layout: Layout) -> Layout:
        picks, by_length = self._picks(layout), defaultdict(list)
        for n in sorted(range(len(layout)), key=lambda n: sum(picks[n])):
            by_length[len(self._rows[n])].append(layout[n])
        return [by_length[len(row)].pop() for row in self._rows]

    def _chunks(self, layout: Layout) -> Layout:
        """For each length, sort the stretches of whole groups that have it."""
        shelves = [
            list(zip(*pair, strict=True)) for pair in zip(layout, self._picks(layout), strict=True)
        ]
        for length in range(1, max(map(len, self._rows))):
            chunks = []
            for n, shelf in enumerate(shelves):
                starts = {
                    at: i for i, at in enumerate(accumulate((g[1] for g, _ in shelf), initial=0))
                }
                found = [
                    (at, i, starts[at + length])
                    for at, i in starts.items()
                    if at + length in starts
                ]
                taken: set[int] = set()
                for at, i, j in self.random.sample(found, len(found)):
                    if taken.isdisjoint(range(i, j)):
                        taken.update(range(i, j))
                        chunks.append((self._shelves.metres[self._rows[n][at]], n, i, j))
            chunks.sort()
            contents = sorted(
                (shelves[n][i:j] for _, n, i, j in chunks), key=lambda c: -sum(p for _, p in c)
            )
            # From the back, so that the indices before a chunk still hold.
            for (_, n, i, j), content in sorted(
                zip(chunks, contents, strict=True), key=lambda c: -c[0][2]
            ):
                shelves[n][i:j] = content
        return [[group for group, _ in shelf] for shelf in shelves]


def _splits(layout: Layout) -> set[Group]:
    """Each family's larger group."""
    return set(dict(sorted(group for shelf in layout for group in shelf)).items())


def _resized(layout: Layout) -> Iterator[Layout]:
    """One unit passes between a family's groups; across shelves, another comes back for it."""
    spots = defaultdict(list)
    for n, shelf in enumerate(layout):
        for i, (family, _) in enumerate(shelf):
            spots[family].append((n, i))
    passes = [way for two in spots.values() for way in permutations(two, 2)]

    def passed(*ways: tuple[tuple[int, int], ...]) -> Layout:
        new = [list(shelf) for shelf in layout]
        for way in ways:
            for (n, i), step in zip(way, (-1, 1), strict=True):
                new[n][i] = new[n][i][0], new[n][i][1] + step
        return new

    def tidy(new: Layout) -> Layout:
        return [[group for group in shelf if group[1]] for shelf in new]

    for source, target in passes:
        if source[0] == target[0]:
            yield tidy(passed((source, target)))
            continue
        for i, (family, size) in enumerate(layout[target[0]]):
            if size == 1 and i != target[1]:
                new = passed((source, target))
                new[target[0]][i] = family, 0
                new[source[0]].append((family, 1))
                yield tidy(new)
    for one, other in combinations(passes, 2):
        if one[0][0] == other[1][0] != one[1][0] == other[0][0] and one[0] != other[1]:
            yield tidy(passed(one, other))
