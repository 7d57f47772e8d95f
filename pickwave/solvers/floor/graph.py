"""Shortest paths for floors that are walked along a graph: networks and polygons.

A stop need not be a node. A walk leaves it for one of its access nodes, follows the graph, and
reaches the other stop from one of that stop's access nodes. Or else it is one direct step that
passes no node.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pickwave.solvers.compiled import Floats, Indices, Integers, Matrix, kernel
from pickwave.solvers.floor.base import BrokenFloor, Floor, Point, Stop, Unreachable

# One call of SciPy's Dijkstra returns at most this many distances, which bounds its time and
# memory.
_DISTANCES_PER_CALL = 500_000
# The cached shortest-path trees hold at most this many distances. With predecessors, 240 MB.
_DISTANCES_CACHED = 30_000_000
# SciPy reads a length of 0 as no edge.
_SHORTEST_EDGE_M = 1e-9
# A path through nodes must beat the direct step by this share, which is more than rounding.
_ROUNDING = 1e-6


class AccessNodes(NamedTuple):
    """The nodes by which a stop is left, or reached, and how far each is from it."""

    nodes: Indices
    metres: Matrix


# A shortest-path tree: for each node, its distance from the root and its predecessor.
_Tree = tuple[Matrix, Indices]


class GraphFloor(Floor):
    """A floor with a graph. A subclass calls `set_graph` once it has its start and end.

    Throughout, `outbound` means walking away from a stop or node, and its opposite towards it.
    """

    def set_graph(
        self, points: list[Point], tails: Indices, heads: Indices, metres: Floats
    ) -> None:
        """Take the nodes' points, and the edges: edge `i` leads from `tails[i]` to `heads[i]`."""
        self._points = points
        # Keep only the shortest of parallel edges, since SciPy would add them up.
        by_length = np.lexsort((metres, heads, tails))
        pairs = tails[by_length].astype(np.int64) * len(points) + heads[by_length]
        _, shortest = np.unique(pairs, return_index=True)
        kept = by_length[shortest]
        edges = np.maximum(metres[kept], _SHORTEST_EDGE_M), (tails[kept], heads[kept])
        forwards = csr_array(edges, shape=(len(points), len(points)))
        self._graphs = {True: forwards, False: forwards.T.tocsr()}  # by `outbound`
        self._trees: dict[tuple[bool, int], _Tree] = {}  # by `outbound` and root
        self._from_start = self._node_distances(self.start, outbound=True)
        self._to_start = self._node_distances(self.start, outbound=False)
        if not np.isfinite(self.distances([self.start], [self.end])).all():
            raise BrokenFloor("the end cannot be reached from the start")

    @abstractmethod
    def access_nodes(self, stop: Stop, outbound: bool) -> AccessNodes:
        """Return the nodes that are one step from the stop, or one step before it."""

    @abstractmethod
    def apply_direct_steps(
        self, matrix: Matrix, sources: Sequence[Stop], targets: Sequence[Stop]
    ) -> None:
        """Lower each distance for which a step that passes no node is shorter."""

    def distances(self, sources: Sequence[Stop], targets: Sequence[Stop]) -> Matrix:
        matrix = np.empty((len(sources), len(targets)), np.float32)
        if matrix.size == 0:
            return matrix
        # Search from the smaller side: a rolling wave adds a few stops to many.
        if len(sources) <= len(targets):
            self._fill_through_nodes(matrix, sources, targets, outbound=True)
        else:
            self._fill_through_nodes(matrix.T, targets, sources, outbound=False)
        self.apply_direct_steps(matrix, sources, targets)
        return matrix

    def require_round_trip(self, stop: Stop) -> None:
        """Raise Unreachable unless a picker can walk from the start to the stop, and back.

        If that holds for every stop, then any stop can follow any other.
        """
        entries = self.access_nodes(stop, outbound=False).nodes
        is_reached = np.isfinite(self._from_start[entries]).any()
        if not is_reached and math.isinf(self._direct_step_m(self.start, stop)):
            raise Unreachable("cannot be reached from the start")
        exits = self.access_nodes(stop, outbound=True).nodes
        leads_back = np.isfinite(self._to_start[exits]).any()
        if not leads_back and math.isinf(self._direct_step_m(stop, self.start)):
            raise Unreachable("has no way back to the start")

    def shortest_path(self, here: Stop, there: Stop) -> tuple[float, list[int]]:
        """Return the length of the shortest walk between two stops, and the nodes on it."""
        direct_m = self._direct_step_m(here, there)
        exits = self.access_nodes(here, outbound=True)
        entries = self.access_nodes(there, outbound=False)
        if len(exits.nodes) == 0 or len(entries.nodes) == 0:
            return direct_m, []
        trees = [self._tree(node, outbound=True) for node in exits.nodes.tolist()]
        between = np.array([metres[entries.nodes] for metres, _ in trees])
        totals = exits.metres[:, None] + between + entries.metres
        i, j = np.unravel_index(totals.argmin(), totals.shape)
        if totals[i, j] >= direct_m * (1 - _ROUNDING):
            return direct_m, []
        _, predecessors = trees[i]
        first = int(exits.nodes[i])
        backwards = [int(entries.nodes[j])]
        while backwards[-1] != first:
            backwards.append(int(predecessors[backwards[-1]]))
        return float(totals[i, j]), backwards[::-1]

    def _leg(self, here: Stop, there: Stop) -> list[Point]:
        _, nodes = self.shortest_path(here, there)
        corners = (self._points[node] for node in nodes)
        return [point for point in (self.position(here), *corners, self.position(there)) if point]

    def _fill_through_nodes(
        self, matrix: Matrix, few: Sequence[Stop], many: Sequence[Stop], outbound: bool
    ) -> None:
        """Write a row for each of `few`: its shortest walks through nodes to or from `many`."""
        access = [self.access_nodes(stop, not outbound) for stop in many]
        first = np.cumsum([0, *(len(one.nodes) for one in access)])
        nodes = np.concatenate([one.nodes for one in access])
        metres = np.concatenate([one.metres for one in access])
        roots = {int(node) for stop in few for node in self.access_nodes(stop, outbound).nodes}
        self._cache_trees(roots, outbound)
        row = np.empty(len(many), np.float32)
        for i, stop in enumerate(few):
            _extend_to_stops(row, self._node_distances(stop, outbound), first, nodes, metres)
            matrix[i] = row

    def _direct_step_m(self, here: Stop, there: Stop) -> float:
        """Return the length of the step that passes no node, which is infinite if there is none."""
        cell = np.full((1, 1), np.inf, np.float32)
        self.apply_direct_steps(cell, [here], [there])
        return float(cell[0, 0])

    def _node_distances(self, stop: Stop, outbound: bool) -> Matrix:
        """Return the distance from the stop to each node, or from each node to the stop."""
        shortest = np.full(len(self._points), np.inf, np.float32)
        access = self.access_nodes(stop, outbound)
        for node, access_m in zip(access.nodes.tolist(), access.metres, strict=True):
            onwards, _ = self._tree(node, outbound)
            _relax(shortest, onwards, access_m)
        return shortest

    def _tree(self, root: int, outbound: bool) -> _Tree:
        # This is a loop, since another thread may empty the cache at any moment.
        while (tree := self._trees.get((outbound, root))) is None:
            self._cache_trees({root}, outbound)
        return tree

    def _cache_trees(self, roots: set[int], outbound: bool) -> None:
        """Run Dijkstra's algorithm from as many of the roots as the cache has room for."""
        tree_size = max(len(self._points), 1)
        missing = [root for root in roots if (outbound, root) not in self._trees]
        if (len(self._trees) + len(missing)) * tree_size > _DISTANCES_CACHED:
            self._trees = {}
        missing = missing[: _DISTANCES_CACHED // tree_size]
        per_call = _DISTANCES_PER_CALL // tree_size
        for first in range(0, len(missing), per_call):
            some = missing[first : first + per_call]
            metres, predecessors = dijkstra(
                self._graphs[outbound], indices=some, return_predecessors=True
            )
            trees = zip(metres.astype(np.float32), predecessors, strict=True)
            self._trees.update(zip(((outbound, root) for root in some), trees, strict=True))


@kernel
def _relax(shortest: Matrix, onwards: Matrix, access_m: np.float32) -> None:
    """Lower each node's distance where the walk through one access node is shorter."""
    for node in range(len(shortest)):
        total = access_m + onwards[node]
        shortest[node] = total if total < shortest[node] else shortest[node]


@kernel
def _extend_to_stops(
    row: Matrix, node_distances: Matrix, first: Integers, nodes: Indices, metres: Matrix
) -> None:
    """Write each stop's distance by way of its best access node.

    Stop `s` has the entries of `nodes` and `metres` from `first[s]` up to `first[s + 1]`.
    """
    for stop in range(len(row)):
        least = np.float32(np.inf)
        for access in range(first[stop], first[stop + 1]):
            least = min(least, node_distances[nodes[access]] + metres[access])
        row[stop] = least
