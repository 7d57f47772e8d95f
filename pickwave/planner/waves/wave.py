"""One wave: the order parts that could share a cart, and their batches as planned so far."""

from collections.abc import Callable, Iterable

import structlog

from pickwave.planner.allocation.parts import OrderPart, most_urgent_first
from pickwave.planner.state.urgency import Urgency
from pickwave.planner.waves.batches import BatchBuilder, Batcher, PlannedBatch
from pickwave.solvers.batching.model.loads import Limits
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.stops import StopMatrix

log = structlog.get_logger()

# After a change, the background search goes on for this long for each part in the wave. Longer
# may find shorter walks, and uses more processor time.
_SEARCH_S_PER_PART = 0.005
# However large the wave is, the background search rests after this long without a change.
_MOST_SEARCH_S = 10.0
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
        """Whether the wave is unchanged since the last search before a release."""
        self._matrix = matrix
        self._batcher = batcher
        self._seed = seed
        self._horizon: Urgency | None = None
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
        self.is_optimised = False
        self.search_owed_s = min(_MOST_SEARCH_S, _SEARCH_S_PER_PART * len(self.batch_of))

    def set_horizon(self, horizon: Urgency | None) -> None:
        """Limit the search to the parts up to this urgency, or with None lift the limit.

        In a deep backlog, this keeps less urgent parts from taking totes on the carts that have
        to meet a cut-off. Those that are in searched batches already are taken out of them.
        """
        if horizon != self._horizon:
            self._horizon = horizon
            self.is_optimised = False
            self.search_owed_s = max(self.search_owed_s, _SEARCH_S_PER_PART * len(self.batches))
        if horizon is None:
            return
        searched = (part for batch in self.batches if batch.is_searched for part in batch.parts)
        if beyond := [part for part in searched if part.urgency > horizon]:
            self.update(removed=beyond, added=most_urgent_first(beyond))

    def within_horizon(self) -> list[PlannedBatch]:
        """Return the batches that are urgent enough to be searched. See `set_horizon`."""
        if self._horizon is None:
            return list(self.batches)
        return [batch for batch in self.batches if batch.urgency <= self._horizon]

    def optimise_around(self, first: PlannedBatch, iterations: int, most_parts: int) -> None:
        """Run a short search now, on a batch that is about to go and on some of the others.

        Batches that are unsearched or not full are taken in first, as they have most to gain.
        """
        others = [batch for batch in self.within_horizon() if batch is not first]
        others.sort(key=lambda batch: (batch.is_searched and batch.is_full, batch.urgency))
        chosen = [first]
        part_count = len(first.parts)
        for batch in others:
            part_count += len(batch.parts)
            if part_count > most_parts:
                break
            chosen.append(batch)
        iterations = min(iterations, _MOST_ITERATIONS_PER_PART * part_count)
        search = self.prepare_search(chosen)
        self.apply_result(search(Budget.of(iterations=iterations)))
        self.is_optimised = True

    def prepare_search(self, batches: list[PlannedBatch]) -> Callable[[Budget], list[PlannedBatch]]:
        """Return a function that batches the parts of these batches anew, in any thread.

        If there is no batcher or it fails, the function fills carts in order of arrival. Those
        count as searched, so that they can be released.
        """
        self._seed += 1
        seed = self._seed
        builder = self.builder()
        batcher = self._batcher

        def search(budget: Budget) -> list[PlannedBatch]:
            parts = [part for batch in batches for part in batch.parts]
            parts.sort(key=lambda part: (part.urgency.placed_s, part.urgency.order_id))
            if batcher:
                try:
                    return builder.search(batcher, parts, batches, budget, seed)
                except Exception:
                    log.exception("The search failed; carts are filled first come, first served")
            return builder.first_come(parts, is_searched=True)

        return search

    def apply_result(self, found: list[PlannedBatch]) -> None:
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
                self.is_optimised = False
        # Parts that joined the replaced batches during the search now have no batch.
        unplaced = [part for batch in replaced for part in batch.parts if part not in placed]
        self._add_first_come(unplaced)

    def builder(self) -> BatchBuilder:
        """Return a builder of batches for this wave's cart."""
        return BatchBuilder(self._matrix, self.limits)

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
        self.is_optimised = False

    def _add(self, batch: PlannedBatch) -> None:
        self.batches[batch] = None
        self.batch_of.update(dict.fromkeys(batch.parts, batch))

    def _remove(self, batch: PlannedBatch) -> None:
        del self.batches[batch]
        for part in batch.parts:
            del self.batch_of[part]
