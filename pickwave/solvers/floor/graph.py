"""Floors whose shortest walks pass through the nodes of a graph, or are one straight step."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pickwave.solvers.compiled import Floats, Indices, Integers, Matrix, kernel
from pickwave.solvers.floor.base import BrokenFloor, Floor, Point, Stop, Unreachable

_CELLS_AT_ONCE = 500_000
_CELLS_KEPT = 30_000_000
_TINY = 1e-9  # SciPy reads a length of 0 as no edge


class Gates(NamedTuple):
    """The nodes by which a stop is left, or reached, and how far each is."""

    nodes: Indices
    metres: Matrix


class GraphFloor(Floor):
    """A subclass calls `connect` once it has its start and end."""

    def connect(self, points: list[Point], tails: Indices, heads: Indices, metres: Floats) -> None:
        self._points = points
        order = np.lexsort((metres, heads, tails))
        # Of parallel edges, the shortest: SciPy would add them up.
        _, first = np.unique(tails[order].astype(np.int64) * len(points) + heads[order], True)
        kept = order[first]
        edges = np.maximum(metres[kept], _TINY), (tails[kept], heads[kept])
        forwards = csr_array(edges, shape=(len(points), len(points)))
        self._graphs = {True: forwards, False: forwards.T.tocsr()}
        self._searched: dict[tuple[bool, int], tuple[Matrix, Indices]] = {}
        self._from_start, self._to_start = (self._spread(self.start, out) for out in (True, False))
        if not np.isfinite(self.distances([self.start], [self.end])).all():
            raise BrokenFloor("the end cannot be reached from the start")

    @abstractmethod
    def gates(self, stop: Stop, out: bool) -> Gates: ...

    @abstractmethod
    def shorten_by_steps(
        self, matrix: Matrix, sources: Sequence[Stop], targets: Sequence[Stop]
    ) -> None:
        """Lower each distance for which a way that passes no node is shorter."""

    def distances(self, sources: Sequence[Stop], targets: Sequence[Stop]) -> Matrix:
        matrix = np.empty((len(sources), len(targets)), np.float32)
        # Search from the smaller side: a rolling wave adds a few stops to many.
        out = len(sources) <= len(targets)
        few, many, view = (sources, targets, matrix) if out else (targets, sources, matrix.T)
        if few:
            gates = [self.gates(stop, not out) for stop in many]
            first = np.cumsum([0, *(len(gate.nodes) for gate in gates)])
            nodes, metres = (np.concatenate(part) for part in zip(*gates, strict=True))
            self._search({int(n) for stop in few for n in self.gates(stop, out).nodes}, out)
            row = np.empty(len(many), np.float32)
            for i, stop in enumerate(few):
                _arrive(row, self._spread(stop, out), first, nodes, metres)
                view[i] = row
            self.shorten_by_steps(matrix, sources, targets)
        return matrix

    def require_round_trip(self, stop: Stop) -> None:
        """With a way there and back for each, any stop can follow any other."""
        for out, spread, cause in (
            (False, self._from_start, "cannot be reached from the start"),
            (True, self._to_start, "has no way back to the start"),
        ):
            if not np.isfinite(spread[self.gates(stop, out).nodes]).any():
                ends = (stop, self.start) if out else (self.start, stop)
                if math.isinf(self._step(*ends)):
                    raise Unreachable(cause)

    def way(self, here: Stop, there: Stop) -> tuple[float, list[int]]:
        """The length of the shortest way, and its nodes."""
        best, ends = self._step(here, there), None
        leave, reach = self.gates(here, True), self.gates(there, False)
        if len(leave.nodes) and len(reach.nodes):
            between = np.array([self._from(n, True)[0][reach.nodes] for n in leave.nodes.tolist()])
            totals = leave.metres[:, None] + between + reach.metres
            i, j = np.unravel_index(totals.argmin(), totals.shape)
            if totals[i, j] < best * (1 - 1e-6):
                best, ends = float(totals[i, j]), (int(leave.nodes[i]), int(reach.nodes[j]))
        if ends is None:
            return best, []
        nodes, before = [ends[1]], self._from(ends[0], True)[1]
        while nodes[-1] != ends[0]:
            nodes.append(int(before[nodes[-1]]))
        return best, nodes[::-1]

    def _leg(self, here: Stop, there: Stop) -> list[Point]:
        corners = (self._points[node] for node in self.way(here, there)[1])
        return [point for point in (self.position(here), *corners, self.position(there)) if point]

    def _step(self, here: Stop, there: Stop) -> float:
        cell = np.full((1, 1), np.inf, np.float32)
        self.shorten_by_steps(cell, [here], [there])
        return float(cell[0, 0])

    def _spread(self, stop: Stop, out: bool) -> Matrix:
        """How far each node is from the stop, or to it."""
        spread = np.full(len(self._points), np.inf, np.float32)
        nodes, metres = self.gates(stop, out)
        for node, first in zip(nodes.tolist(), metres, strict=True):
            _relax(spread, self._from(node, out)[0], first)
        return spread

    def _from(self, node: int, out: bool) -> tuple[Matrix, Indices]:
        # A loop, since another thread may empty the cache at any moment.
        while (found := self._searched.get((out, node))) is None:
            self._search({node}, out)
        return found

    def _search(self, nodes: set[int], out: bool) -> None:
        """Run Dijkstra's search from as many of the nodes as the cache has room for."""
        size = max(len(self._points), 1)
        wanted = [node for node in nodes if (out, node) not in self._searched]
        if (len(self._searched) + len(wanted)) * size > _CELLS_KEPT:
            self._searched = {}
        wanted, at_once = wanted[: _CELLS_KEPT // size], _CELLS_AT_ONCE // size
        for first in range(0, len(wanted), at_once):
            some = wanted[first : first + at_once]
            metres, before = dijkstra(self._graphs[out], indices=some, return_predecessors=True)
            found = zip(metres.astype(np.float32), before, strict=True)
            self._searched.update(zip(((out, node) for node in some), found, strict=True))


@kernel
def _relax(spread: Matrix, onwards: Matrix, first: np.float32) -> None:
    for node in range(len(spread)):
        total = first + onwards[node]
        spread[node] = total if total < spread[node] else spread[node]


@kernel
def _arrive(row: Matrix, spread: Matrix, first: Integers, nodes: Indices, metres: Matrix) -> None:
    for stop in range(len(row)):
        least = np.float32(np.inf)
        for gate in range(first[stop], first[stop + 1]):
            least = min(least, spread[nodes[gate]] + metres[gate])
        row[stop] = least
