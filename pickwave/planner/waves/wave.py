"""The standing plan for one crew and one kind of job."""

from collections.abc import Callable, Iterable

import structlog

from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.state.site import Urgency
from pickwave.planner.waves.batches import BatchBuilder, Batcher, PlannedBatch
from pickwave.solvers.batching.model.loads import Load
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.stops import StopMatrix

log = structlog.get_logger()

# After a change, the search goes on for this long for each order in the wave, up to the cap.
_SEARCH_S_PER_ORDER = 0.005
_MOST_SEARCH_S = 10.0
_MOST_ITERATIONS_PER_JOB = 250


class Wave:
    """Every job is on a cart at all times, so there is always a plan to release from."""

    def __init__(
        self, limits: Load, matrix: StopMatrix, batcher: Batcher | None, seed: int
    ) -> None:
        self.limits = limits
        self.carts: dict[PlannedBatch, None] = {}
        self.cart_of: dict[OrderPart, PlannedBatch] = {}
        self.search_owed_s = 0.0
        self.is_optimised = True
        """False if jobs came or went since the last search."""
        self._matrix = matrix
        self._batcher = batcher
        self._seed = seed
        self._horizon: Urgency | None = None
        self._last: PlannedBatch | None = None

    def update(self, gone: Iterable[OrderPart], new: list[OrderPart]) -> None:
        """Keep what stands of the plan."""
        builder, leaving = self.builder(), dict.fromkeys(gone)
        for cart in dict.fromkeys(self.cart_of[part] for part in leaving):
            self._remove(cart)
            if staying := [part for part in cart.parts if part not in leaving]:
                self._add(PlannedBatch.of(staying, cart.stops, builder, is_planned=cart.is_planned))
        self._line_up(new)
        self.is_optimised = False
        self.search_owed_s = min(_MOST_SEARCH_S, _SEARCH_S_PER_ORDER * len(self.cart_of))

    def set_horizon(self, horizon: Urgency | None) -> None:
        """Plan only the jobs up to this urgency, so that later ones do not take their totes."""
        if horizon != self._horizon:
            self._horizon, self.is_optimised = horizon, False
            self.search_owed_s = max(self.search_owed_s, _SEARCH_S_PER_ORDER * len(self.carts))
        planned = (part for cart in self.carts if cart.is_planned for part in cart.parts)
        if horizon and (later := [part for part in planned if part.urgency > horizon]):
            self.update(later, sorted(later, key=lambda part: part.urgency))

    def within_horizon(self) -> list[PlannedBatch]:
        horizon = self._horizon
        return [cart for cart in self.carts if not horizon or cart.parts[0].urgency <= horizon]

    def optimise_around(self, first: PlannedBatch, iterations: int, most_parts: int) -> None:
        """A short search around a cart that is about to go, with unplanned carts first."""
        others = [cart for cart in self.within_horizon() if cart is not first]
        others.sort(key=lambda cart: (cart.is_planned and cart.is_full, cart.parts[0].urgency))
        chosen, count = [first], len(first.parts)
        for cart in others:
            if (count := count + len(cart.parts)) > most_parts:
                break
            chosen.append(cart)
        iterations = min(iterations, _MOST_ITERATIONS_PER_JOB * count)
        self.apply_result(self.search(chosen)(Budget.of(iterations=iterations)))
        self.is_optimised = True

    def search(self, carts: list[PlannedBatch]) -> Callable[[Budget], list[PlannedBatch]]:
        """A search from these carts, to run in any thread. If it fails, first come is served."""
        self._seed += 1
        builder, seed, batcher = self.builder(), self._seed, self._batcher

        def run(budget: Budget) -> list[PlannedBatch]:
            parts = sorted(
                (part for cart in carts for part in cart.parts), key=lambda j: j.urgency[2:]
            )
            try:
                if batcher:
                    return builder.search(batcher, parts, carts, budget, seed)
            except Exception:
                log.exception("The search failed; carts are filled first come, first served")
            return builder.first_come(parts, is_planned=True)

        return run

    def apply_result(self, found: list[PlannedBatch]) -> None:
        """Take over a search's carts, less the jobs that have left since it began."""
        builder = self.builder()
        placed = {part: None for cart in found for part in cart.parts if part in self.cart_of}
        replaced = dict.fromkeys(self.cart_of[part] for part in placed)
        for cart in replaced:
            self._remove(cart)
        for cart in found:
            if len(parts := [part for part in cart.parts if part in placed]) == len(cart.parts):
                self._add(cart)
            elif parts:
                self._add(PlannedBatch.of(parts, cart.stops, builder, is_planned=True))
                self.is_optimised = False
        self._line_up([part for cart in replaced for part in cart.parts if part not in placed])

    def _line_up(self, parts: list[OrderPart]) -> None:
        if parts and self._last and self._last in self.carts:
            parts = self._last.parts + parts
            self._remove(self._last)
        for cart in self.builder().first_come(parts, is_planned=False):
            self._add(cart)
            self._last, self.is_optimised = cart, False

    def builder(self) -> BatchBuilder:
        return BatchBuilder(self._matrix, self.limits)

    def _add(self, cart: PlannedBatch) -> None:
        self.carts[cart] = None
        self.cart_of.update(dict.fromkeys(cart.parts, cart))

    def _remove(self, cart: PlannedBatch) -> None:
        del self.carts[cart]
        for part in cart.parts:
            del self.cart_of[part]
