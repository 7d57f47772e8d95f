"""The standing plan for one crew and one kind of job."""

from collections.abc import Callable, Iterable

import structlog

from pickwave.planner.cartload import Batcher, Cartload, Packer
from pickwave.planner.jobs import Job
from pickwave.planner.site import Urgency
from pickwave.solvers.batching.loads import Load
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
        self.carts: dict[Cartload, None] = {}
        self.cart_of: dict[Job, Cartload] = {}
        self.search_owed_s = 0.0
        self.is_settled = True
        """False if jobs came or went since the last search."""
        self._matrix = matrix
        self._batcher = batcher
        self._seed = seed
        self._horizon: Urgency | None = None
        self._last: Cartload | None = None

    def roll(self, gone: Iterable[Job], new: list[Job]) -> None:
        """Keep what stands of the plan."""
        packer, leaving = self.packer(), dict.fromkeys(gone)
        for cart in dict.fromkeys(self.cart_of[job] for job in leaving):
            self._remove(cart)
            if staying := [job for job in cart.jobs if job not in leaving]:
                self._add(Cartload.of(staying, cart.stops, packer, is_planned=cart.is_planned))
        self._line_up(new)
        self.is_settled = False
        self.search_owed_s = min(_MOST_SEARCH_S, _SEARCH_S_PER_ORDER * len(self.cart_of))

    def narrow(self, horizon: Urgency | None) -> None:
        """Plan only the jobs up to this urgency, so that later ones do not take their totes."""
        if horizon != self._horizon:
            self._horizon, self.is_settled = horizon, False
            self.search_owed_s = max(self.search_owed_s, _SEARCH_S_PER_ORDER * len(self.carts))
        planned = (job for cart in self.carts if cart.is_planned for job in cart.jobs)
        if horizon and (later := [job for job in planned if job.urgency > horizon]):
            self.roll(later, sorted(later, key=lambda job: job.urgency))

    def in_view(self) -> list[Cartload]:
        horizon = self._horizon
        return [cart for cart in self.carts if not horizon or cart.jobs[0].urgency <= horizon]

    def settle(self, first: Cartload, iterations: int, most_jobs: int) -> None:
        """A short search around a cart that is about to go, with unplanned carts first."""
        others = [cart for cart in self.in_view() if cart is not first]
        others.sort(key=lambda cart: (cart.is_planned and cart.is_full, cart.jobs[0].urgency))
        chosen, count = [first], len(first.jobs)
        for cart in others:
            if (count := count + len(cart.jobs)) > most_jobs:
                break
            chosen.append(cart)
        iterations = min(iterations, _MOST_ITERATIONS_PER_JOB * count)
        self.adopt(self.search(chosen)(Budget.of(iterations=iterations)))
        self.is_settled = True

    def search(self, carts: list[Cartload]) -> Callable[[Budget], list[Cartload]]:
        """A search from these carts, to run in any thread. If it fails, first come is served."""
        self._seed += 1
        packer, seed, batcher = self.packer(), self._seed, self._batcher

        def run(budget: Budget) -> list[Cartload]:
            jobs = sorted((job for cart in carts for job in cart.jobs), key=lambda j: j.urgency[2:])
            try:
                if batcher:
                    return packer.search(batcher, jobs, carts, budget, seed)
            except Exception:
                log.exception("The search failed; carts are filled first come, first served")
            return packer.first_come(jobs, is_planned=True)

        return run

    def adopt(self, found: list[Cartload]) -> None:
        """Take over a search's carts, less the jobs that have left since it began."""
        packer = self.packer()
        placed = {job: None for cart in found for job in cart.jobs if job in self.cart_of}
        replaced = dict.fromkeys(self.cart_of[job] for job in placed)
        for cart in replaced:
            self._remove(cart)
        for cart in found:
            if len(jobs := [job for job in cart.jobs if job in placed]) == len(cart.jobs):
                self._add(cart)
            elif jobs:
                self._add(Cartload.of(jobs, cart.stops, packer, is_planned=True))
                self.is_settled = False
        self._line_up([job for cart in replaced for job in cart.jobs if job not in placed])

    def _line_up(self, jobs: list[Job]) -> None:
        if jobs and self._last and self._last in self.carts:
            jobs = self._last.jobs + jobs
            self._remove(self._last)
        for cart in self.packer().first_come(jobs, is_planned=False):
            self._add(cart)
            self._last, self.is_settled = cart, False

    def packer(self) -> Packer:
        return Packer(self._matrix, self.limits)

    def _add(self, cart: Cartload) -> None:
        self.carts[cart] = None
        self.cart_of.update(dict.fromkeys(cart.jobs, cart))

    def _remove(self, cart: Cartload) -> None:
        del self.carts[cart]
        for job in cart.jobs:
            del self.cart_of[job]
