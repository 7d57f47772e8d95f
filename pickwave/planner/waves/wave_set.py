"""Keep all of a site's waves in step with the allocation, and share the search among them."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from pickwave.planner.allocation.allocate import Allocation, AllocationChanges
from pickwave.planner.allocation.parts import BatchKey, OrderPart, most_urgent_first
from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.state.site import Site
from pickwave.planner.waves.batches import PlannedBatch
from pickwave.planner.waves.conditions import Conditions
from pickwave.planner.waves.searching import Batcher, SearchRun
from pickwave.planner.waves.wave import Wave
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import StopMatrix

# The background search works in runs, of at most this length for each part. A longer run gets
# further, but more of the wave has changed by the time that it ends.
_LONGEST_RUN_S_PER_PART = 0.003
# No run is longer than this, since its result is of no use until it ends.
_LONGEST_RUN_S = 2.0
# No run is shorter than either of these, so that setting it up is not most of the work.
_SHORTEST_RUN_S = 0.02
_SHORTEST_RUN_S_PER_PART = 0.0002


class BackgroundRun(NamedTuple):
    """One run of the background search."""

    seconds: float
    """How long it should last."""
    search: SearchRun
    apply_result: Callable[[list[PlannedBatch]], None]
    """Puts what `search` returned into the plan. Call it in the planner's own thread."""


class WaveSet:
    """A site's waves: one for each picker group and batch key that has order parts.

    A part that several groups can take is in a wave of each, and leaves them all when one of
    them releases it. The waves share one distance matrix.
    """

    def __init__(
        self, site: Site, allocation: Allocation, batcher: Batcher | None, seed: int
    ) -> None:
        self.by_picker_group: dict[PickerGroup, dict[BatchKey, Wave]] = {}
        self._matrix: StopMatrix | None = None
        self._site = site
        self._allocation = allocation
        self._batcher = batcher
        self._seed = seed

    def update(self, changes: AllocationChanges) -> None:
        """Remove and add the parts that changed. After a new floor or new groups, start afresh."""
        site = self._site
        if site.floor is None:
            self._matrix = None
            self.by_picker_group = {}
        elif self._matrix is None or self._matrix.floor is not site.floor:
            self._matrix = StopMatrix(site.floor)
            self._rebuild()
        elif self._have_groups_changed():
            self._rebuild()
        else:
            self._update_waves(changes.removed, changes.added)

    def matrix_with(self, stops: Iterable[Stop]) -> StopMatrix:
        """Return the waves' distance matrix, after adding any of these stops that it lacks."""
        assert self._matrix is not None
        self._matrix.cover(stops, keep=self._allocation.stops)
        return self._matrix

    def next_search(
        self, conditions_of: Callable[[PickerGroup], Conditions]
    ) -> BackgroundRun | None:
        """Return a run for the wave that is owed the most search, or None if none is owed any."""
        owed = [
            (group, wave)
            for group, waves in self.by_picker_group.items()
            for wave in waves.values()
            if wave.search_owed_s > 0
        ]
        if not owed or self._batcher is None:
            return None
        group, wave = max(owed, key=lambda pair: pair[1].search_owed_s)
        seconds = _run_length_s(wave)
        wave.search_owed_s -= seconds

        def apply_result(found: list[PlannedBatch]) -> None:
            if wave in self._all():  # it may have been emptied or rebuilt meanwhile
                wave.end_search_run(found)

        return BackgroundRun(seconds, wave.resume_search(conditions_of(group)), apply_result)

    def _all(self) -> list[Wave]:
        return [wave for waves in self.by_picker_group.values() for wave in waves.values()]

    def _have_groups_changed(self) -> bool:
        """Return whether a picker group has come or gone, or its cart has other limits."""
        limits = self._site.picker_groups
        if self.by_picker_group.keys() != limits.keys():
            return True
        return any(
            wave.limits != limits[group]
            for group, waves in self.by_picker_group.items()
            for wave in waves.values()
        )

    def _rebuild(self) -> None:
        self.by_picker_group = {group: {} for group in self._site.picker_groups}
        allocations = self._allocation.by_order.values()
        parts = most_urgent_first(part for allocated in allocations for part in allocated.parts)
        self._update_waves(removed=[], added=parts)

    def _update_waves(self, removed: list[OrderPart], added: list[OrderPart]) -> None:
        matrix = self.matrix_with(stop for part in added for stop in part.stops)
        removed_from = _by_wave(removed)
        added_to = _by_wave(added)
        for group, key in dict.fromkeys([*removed_from, *added_to]):
            waves = self.by_picker_group[group]
            if key not in waves:
                limits = self._site.picker_groups[group]
                waves[key] = Wave(limits, matrix, self._batcher, self._seed)
            waves[key].update(removed_from[group, key], added_to[group, key])
            if not waves[key].batches:
                del waves[key]


def _by_wave(parts: list[OrderPart]) -> defaultdict[tuple[PickerGroup, BatchKey], list[OrderPart]]:
    by_wave = defaultdict(list)
    for part in parts:
        for group in part.picker_groups:
            by_wave[group, part.batch_key].append(part)
    return by_wave


def _run_length_s(wave: Wave) -> float:
    # A wave that is mostly unsearched needs a plan at once more than it needs a good one.
    searched = sum(batch.is_searched for batch in wave.batches)
    if 2 * searched < len(wave.batches):
        return _SHORTEST_RUN_S
    parts = len(wave.batch_of)
    seconds = max(wave.search_owed_s, _SHORTEST_RUN_S_PER_PART * parts)
    return max(min(seconds, _LONGEST_RUN_S_PER_PART * parts, _LONGEST_RUN_S), _SHORTEST_RUN_S)
