"""Play a whole shift with no servers: the real planner and the simulated WMS, in one thread."""

import gc
import math
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from itertools import count

from pickwave.domain import incoming
from pickwave.domain.envelope import Event, wrap
from pickwave.domain.errors import PickwaveError
from pickwave.domain.message import Message
from pickwave.domain.outgoing import SOURCE
from pickwave.planner.context import Strategy
from pickwave.planner.cycle import CycleResult, run_cycle
from pickwave.planner.options import PlannerOptions
from pickwave.planner.planner import Planner
from pickwave.planner.reporting.forecast import ReleaseForecast
from pickwave.simulation.clock import SteppedClock
from pickwave.simulation.memory import MemorySite
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.wms import SimulatedWms

OURS = Strategy()
FIRST_COME = Strategy(batcher=None, routes=False)

# The background search runs between cycles, as in the service, but it is counted in iterations so
# that a shift can be repeated. It gets this many for each order, which is fewer than the
# service's search has time for.
_ITERATIONS_PER_ORDER = 10_000
# They are saved up until there are this many, so that setting a run up is not most of the work.
_LEAST_ITERATIONS_PER_RUN = 100_000
# A run gets at most this many for each second that it would last in the service.
_ITERATIONS_PER_S = 1_000_000

START = datetime(2026, 3, 2, 6, tzinfo=UTC)
# At this clock speed the WMS hands over its events every 3 to 15 simulated seconds.
_SPEED = 300
# A new order waits this long for a cycle, so that one cycle plans several. More is quicker to run.
_NEW_ORDER_DELAY_S = 10
# A planner with nothing to decide is left alone for at least this long, unless an event comes.
_SHORTEST_IDLE_S = 1
# After publishing, the clock moves on by only this many real seconds, so the WMS reacts at once.
_INSTANT_S = 1e-6
# A shift with no event for two days has stalled; no order is ever meant to wait that long.
_STALLED_S = 2 * 86_400
# The WMS's record is many objects without cycles, which the collector would keep going through.
_RARE_COLLECTIONS = 500_000, 10, 10
# These reports give the planner nothing to decide, so they start no cycle.
_ROUTINE_REPORTS = incoming.LinePicked, incoming.ListStarted

OnForecast = Callable[[ReleaseForecast], None]


class LocalLink:
    """A link that runs the planning cycles itself, without the service's threads or database."""

    def __init__(
        self,
        planner: Planner,
        clock: SteppedClock,
        review_s: float,
        on_forecast: OnForecast | None = None,
    ) -> None:
        self._on_forecast = on_forecast
        self._between_reviews_s = review_s
        self._planner = planner
        self._clock = clock
        self._store = MemorySite()
        self._event_ids = count(1)
        self._unpublished: list[Message] = []
        self._next_cycle_s = -math.inf
        self._next_review_s = -math.inf
        self._iterations_saved = 0

    def send(self, events: Sequence[Event[Message]]) -> None:
        """Store the events, and bring the next cycle forward if they call for one."""
        for event in events:
            self._unpublished += self._store.accept(event)
            if isinstance(event.data, incoming.OrderPlaced):
                self._iterations_saved += _ITERATIONS_PER_ORDER
                due_s = event.time.timestamp() + _NEW_ORDER_DELAY_S
                self._next_cycle_s = min(self._next_cycle_s, due_s)
            elif not isinstance(event.data, _ROUTINE_REPORTS):
                self._next_cycle_s = -math.inf

    def receive(self, wait_s: float) -> list[Event[Message]]:
        """Run the cycles that are due, move the clock on, and return what they published."""
        now = self._clock()
        published: list[Event[Message]] = []
        while now.timestamp() >= min(self._next_cycle_s, self._next_review_s):
            committed = self._cycle(now).committed
            if committed:
                self._unpublished += committed.published
            for message in self._unpublished:
                event_id = str(next(self._event_ids))
                published.append(wrap(message, source=SOURCE, id=event_id, time=now))
            self._unpublished = []
            # Each cycle has a time of its own, from which the auditor tells their order.
            now += timedelta(microseconds=1)
            if committed:
                self._next_cycle_s = -math.inf
            else:
                self._search(now)
                next_release_s = self._planner.next_release_s(now)
                self._next_cycle_s = max(next_release_s, now.timestamp() + _SHORTEST_IDLE_S)
        self._clock.sleep(_INSTANT_S if published else wait_s)
        return published

    def close(self) -> None:
        pass

    def _search(self, now: datetime) -> None:
        """Let the background search use the iterations that have been saved up."""
        while self._iterations_saved >= _LEAST_ITERATIONS_PER_RUN:
            run = self._planner.next_search(now)
            if run is None:
                return
            iterations = min(self._iterations_saved, round(_ITERATIONS_PER_S * run.seconds))
            self._iterations_saved -= iterations
            run.apply_result(run.search(iterations=iterations))

    def _cycle(self, now: datetime) -> CycleResult:
        is_review = now.timestamp() >= self._next_review_s
        if is_review:
            self._next_review_s = now.timestamp() + self._between_reviews_s
        return run_cycle(
            self._planner, self._store, lambda: now, lambda _: is_review, self._on_forecast
        )


def play(
    scenario: Scenario,
    options: PlannerOptions,
    strategy: Strategy = OURS,
    seed: int = 0,
    on_step: Callable[[SimulatedWms], None] = lambda _: None,
    review_s: float = 30,
    on_forecast: OnForecast | None = None,
) -> SimulatedWms:
    """Play a scenario to its end, and return the WMS with its record of what happened.

    The same arguments give the same shift. `review_s` is the simulated time between the
    planner's reviews, each of which gives its forecast to `on_forecast`.
    """
    clock = SteppedClock(_SPEED, START)
    list_numbers = count(1)
    planner = Planner(scenario.site, options, lambda: f"L{next(list_numbers)}", seed, strategy)
    link = LocalLink(planner, clock, review_s, on_forecast)
    wms = SimulatedWms(scenario, link, clock, seed=seed, push=options.mode == "push")
    usual_thresholds = gc.get_threshold()
    gc.set_threshold(*_RARE_COLLECTIONS)
    try:
        while not wms.done:
            wms.step()
            on_step(wms)
            _raise_if_stalled(wms, clock())
    finally:
        gc.set_threshold(*usual_thresholds)
    return wms


def _raise_if_stalled(wms: SimulatedWms, now: datetime) -> None:
    last_event_at = wms.record[-1].event.time if wms.record else START
    if (now - last_event_at).total_seconds() > _STALLED_S:
        raise PickwaveError(f"The simulated shift came to a halt: {dict(wms.book.count())}")
