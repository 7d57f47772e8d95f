"""One wave: the order parts that could share a cart, and their batches as planned so far."""

from collections.abc import Iterable

from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.waves.batches import BatchBuilder, PlannedBatch
from pickwave.planner.waves.conditions import Conditions
from pickwave.planner.waves.searching import Batcher, SearchRun, WaveSearch
from pickwave.solvers.batching.model.loads import Limits
from pickwave.solvers.floor.stops import StopMatrix

# The background search goes on for this long for each part that joins or leaves the wave. Longer
# may find shorter walks, and uses more processor time.
_SEARCH_S_PER_CHANGE = 0.05
# However much has changed, it rests after this long, or after this long for each part.
_MOST_SEARCH_S = 10.0
_MOST_SEARCH_S_PER_PART = 0.03
# The search before a release gets at most this many iterations for each part, since a few parts
# can be batched in only a few ways, and a picker is waiting.
_MOST_ITERATIONS_PER_PART = 250


class Wave:
    """A wave is the waiting order parts that one picker group can take and that may share a cart.

    It is not released as a whole: parts join as orders arrive, and leave a cart at a time. Every
    part is in a planned batch at all times, so there is always a plan to release from. New parts
    are batched in order of arrival until a search finds them better partners.
    """

    def __init__(
        self, limits: Limits, matrix: StopMatrix, batcher: Batcher | None, seed: int
    ) -> None:
        self.limits = limits
        """The limits of the picker group's cart."""
        self.batches: dict[PlannedBatch, None] = {}
        """The planned batches, as an ordered set."""
        self.batch_of: dict[OrderPart, PlannedBatch] = {}
        self.search_owed_s = 0.0
        """How much longer the background search should work on this wave."""
        self.is_optimised = True
        """Whether the wave is unchanged since the last search."""
        self._matrix = matrix
        self._batcher = batcher
        self._seed = seed
        self._background = WaveSearch(batcher, seed)
        # The last batch that was filled in order of arrival. The next new parts go on it.
        self._open_batch: PlannedBatch | None = None

    def update(self, removed: Iterable[OrderPart], added: list[OrderPart]) -> None:
        """Take parts out of the wave and add others, and keep the rest of the plan as it is."""
        builder = self.builder()
        leaving = dict.fromkeys(removed)
        for batch in dict.fromkeys(self.batch_of[part] for part in leaving):
            self._remove(batch)
            if staying := [part for part in batch.parts if part not in leaving]:
                self._add(builder.build(staying, batch.stops, is_searched=batch.is_searched))
        self._add_first_come(added)
        self.call_for_search(len(leaving) + len(added))

    def call_for_search(self, changes: int = 1) -> None:
        """Have the search look at the wave again, for as long as so many changed parts deserve."""
        most_s = min(_MOST_SEARCH_S, _MOST_SEARCH_S_PER_PART * len(self.batch_of))
        self.search_owed_s = min(
            max(self.search_owed_s, 0) + _SEARCH_S_PER_CHANGE * changes, most_s
        )
        self.is_optimised = False
        self._background.is_current = False

    def optimise_around(
        self, first: PlannedBatch, conditions: Conditions, iterations: int, most_parts: int
    ) -> None:
        """Run a short search now, on a batch that is about to go and on some of the others.

        Batches that are unsearched or not full are taken in first, as they have most to gain.
        The background search may be running, so this is one of its own.
        """
        others = [batch for batch in self.batches if batch is not first]
        others.sort(key=lambda batch: (batch.is_searched and batch.is_full, batch.urgency))
        chosen = [first]
        part_count = len(first.parts)
        for batch in others:
            part_count += len(batch.parts)
            if part_count > most_parts:
                break
            chosen.append(batch)
        iterations = min(iterations, _MOST_ITERATIONS_PER_PART * part_count)
        self._seed += 1
        run = WaveSearch(self._batcher, self._seed).prepare(self.builder(), chosen, conditions)
        self._apply_result(run(iterations=iterations))
        self.is_optimised = True
        self._background.is_current = False

    def resume_search(self, conditions: Conditions) -> SearchRun:
        """Return the background search's next run, whose result goes to `end_search_run`."""
        return self._background.prepare(self.builder(), list(self.batches), conditions)

    def end_search_run(self, found: list[PlannedBatch]) -> None:
        """Take over what the background search has found."""
        self._apply_result(found)
        self.is_optimised = self._background.is_current
        if self._background.is_current and self._background.has_converged:
            self.search_owed_s = 0.0

    def builder(self) -> BatchBuilder:
        """Return a builder of batches for this wave's cart."""
        return BatchBuilder(self._matrix, self.limits)

    def _apply_result(self, found: list[PlannedBatch]) -> None:
        """Take over the batches that a search found, less the parts that have left meanwhile."""
        builder = self.builder()
        placed = dict.fromkeys(
            part for batch in found for part in batch.parts if part in self.batch_of
        )
        replaced = dict.fromkeys(self.batch_of[part] for part in placed)
        for batch in replaced:
            self._remove(batch)
        for batch in found:
            staying = [part for part in batch.parts if part in placed]
            if len(staying) == len(batch.parts):
                self._add(batch)
            elif staying:
                self._add(builder.build(staying, batch.stops, is_searched=True))
        # Parts that joined the replaced batches during the search now have no batch.
        unplaced = [part for batch in replaced for part in batch.parts if part not in placed]
        self._add_first_come(unplaced)

    def _add_first_come(self, parts: list[OrderPart]) -> None:
        """Put the parts on the open batch while they fit, and then on new ones."""
        if not parts:
            return
        if self._open_batch is not None and self._open_batch in self.batches:
            parts = self._open_batch.parts + parts
            self._remove(self._open_batch)
        for batch in self.builder().first_come(parts, is_searched=False):
            self._add(batch)
            self._open_batch = batch

    def _add(self, batch: PlannedBatch) -> None:
        self.batches[batch] = None
        self.batch_of.update(dict.fromkeys(batch.parts, batch))

    def _remove(self, batch: PlannedBatch) -> None:
        del self.batches[batch]
        for part in batch.parts:
            del self.batch_of[part]
