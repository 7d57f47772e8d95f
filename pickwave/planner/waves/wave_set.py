"""All of a site's waves, over one distance matrix."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from pickwave.planner.allocation.allocate import Allocation, AllocationChanges
from pickwave.planner.allocation.parts import BatchKey, OrderPart
from pickwave.planner.state.site import PickerGroup, Site
from pickwave.planner.waves.batches import Batcher
from pickwave.planner.waves.wave import Wave
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import StopMatrix

_SHORTEST_RUN_S, _LONGEST_RUN_S, _RUN_S_PER_ORDER = 0.02, 2.0, 0.001

# Runs in any thread, and returns what the planner's own thread must call to use the result.
Search = Callable[[], Callable[[], None]]


class WaveSet:
    def __init__(
        self, site: Site, allocation: Allocation, batcher: Batcher | None, seed: int
    ) -> None:
        self.matrix: StopMatrix | None = None
        self.by_picker_group: dict[PickerGroup, dict[BatchKey, Wave]] = {}
        self._site = site
        self._allocation = allocation
        self._batcher = batcher
        self._seed = seed

    def all(self) -> list[Wave]:
        return [wave for waves in self.by_picker_group.values() for wave in waves.values()]

    def update(self, changes: AllocationChanges) -> None:
        site, gone, new = self._site, changes.gone, changes.new
        if site.floor is None:
            self.matrix, self.by_picker_group = None, {}
            return
        same_crews = self.by_picker_group.keys() == site.picker_groups.keys() and all(
            wave.limits == site.picker_groups[picker_group]
            for picker_group, waves in self.by_picker_group.items()
            for wave in waves.values()
        )
        if self.matrix is None or self.matrix.floor is not site.floor:
            self.matrix, same_crews = StopMatrix(site.floor), False
        if not same_crews:
            self.by_picker_group = {picker_group: {} for picker_group in site.picker_groups}
            parts = (
                part for allocated in self._allocation.by_order.values() for part in allocated.parts
            )
            gone, new = [], sorted(parts, key=lambda part: part.urgency)
        self.cover(stop for part in new for stop in part.stops)
        by_wave: dict[tuple[PickerGroup, BatchKey], tuple[list[OrderPart], list[OrderPart]]] = (
            defaultdict(lambda: ([], []))
        )
        for side, some in enumerate((gone, new)):
            for part in some:
                for picker_group in part.picker_groups:
                    by_wave[picker_group, part.kind][side].append(part)
        for (picker_group, kind), (leaving, coming) in by_wave.items():
            waves = self.by_picker_group[picker_group]
            if kind not in waves:
                waves[kind] = Wave(
                    site.picker_groups[picker_group], self.matrix, self._batcher, self._seed
                )
            waves[kind].update(leaving, coming)
            if not waves[kind].carts:
                del waves[kind]

    def cover(self, stops: Iterable[Stop]) -> StopMatrix:
        assert self.matrix is not None
        self.matrix.cover(stops, keep=self._allocation.stops)
        return self.matrix

    def next_search(self, give_way: Callable[[], object] | None) -> Search | None:
        """None if the plans have had all the time that they need."""
        wave = max(self.all(), key=lambda wave: wave.search_owed_s, default=None)
        if wave is None or wave.search_owed_s <= 0:
            return None
        carts = wave.within_horizon()
        seconds = _RUN_S_PER_ORDER * sum(len(cart.parts) for cart in carts)
        seconds = min(max(seconds, _SHORTEST_RUN_S), _LONGEST_RUN_S)
        # An unplanned wave needs a plan at once more than it needs a good one.
        if 2 * sum(cart.is_planned for cart in carts) < len(carts):
            seconds = _SHORTEST_RUN_S
        wave.search_owed_s -= seconds
        run = wave.search(carts)

        def search() -> Callable[[], None]:
            found = run(replace(Budget.of(seconds), give_way=give_way))
            return lambda: wave.apply_result(found) if wave in self.all() else None

        return search
