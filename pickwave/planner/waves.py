"""All of a site's waves, over one distance matrix."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from pickwave.planner.allocate import Allocation, Shuffle
from pickwave.planner.cartload import Batcher
from pickwave.planner.jobs import Job, Kind
from pickwave.planner.site import Crew, Site
from pickwave.planner.wave import Wave
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import StopMatrix

_SHORTEST_RUN_S, _LONGEST_RUN_S, _RUN_S_PER_ORDER = 0.02, 2.0, 0.001

# Runs in any thread, and returns what the planner's own thread must call to use the result.
Search = Callable[[], Callable[[], None]]


class Waves:
    def __init__(
        self, site: Site, allocation: Allocation, batcher: Batcher | None, seed: int
    ) -> None:
        self.matrix: StopMatrix | None = None
        self.of_crew: dict[Crew, dict[Kind, Wave]] = {}
        self._site = site
        self._allocation = allocation
        self._batcher = batcher
        self._seed = seed

    def all(self) -> list[Wave]:
        return [wave for waves in self.of_crew.values() for wave in waves.values()]

    def roll(self, shuffle: Shuffle) -> None:
        site, gone, new = self._site, shuffle.gone, shuffle.new
        if site.floor is None:
            self.matrix, self.of_crew = None, {}
            return
        same_crews = self.of_crew.keys() == site.crews.keys() and all(
            wave.limits == site.crews[crew]
            for crew, waves in self.of_crew.items()
            for wave in waves.values()
        )
        if self.matrix is None or self.matrix.floor is not site.floor:
            self.matrix, same_crews = StopMatrix(site.floor), False
        if not same_crews:
            self.of_crew = {crew: {} for crew in site.crews}
            jobs = (job for grant in self._allocation.grants.values() for job in grant.jobs)
            gone, new = [], sorted(jobs, key=lambda job: job.urgency)
        self.cover(stop for job in new for stop in job.stops)
        changes: dict[tuple[Crew, Kind], tuple[list[Job], list[Job]]] = defaultdict(
            lambda: ([], [])
        )
        for side, some in enumerate((gone, new)):
            for job in some:
                for crew in job.crews:
                    changes[crew, job.kind][side].append(job)
        for (crew, kind), (leaving, coming) in changes.items():
            waves = self.of_crew[crew]
            if kind not in waves:
                waves[kind] = Wave(site.crews[crew], self.matrix, self._batcher, self._seed)
            waves[kind].roll(leaving, coming)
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
        carts = wave.in_view()
        seconds = _RUN_S_PER_ORDER * sum(len(cart.jobs) for cart in carts)
        seconds = min(max(seconds, _SHORTEST_RUN_S), _LONGEST_RUN_S)
        # An unplanned wave needs a plan at once more than it needs a good one.
        if 2 * sum(cart.is_planned for cart in carts) < len(carts):
            seconds = _SHORTEST_RUN_S
        wave.search_owed_s -= seconds
        run = wave.search(carts)

        def search() -> Callable[[], None]:
            found = run(replace(Budget.of(seconds), give_way=give_way))
            return lambda: wave.adopt(found) if wave in self.all() else None

        return search
