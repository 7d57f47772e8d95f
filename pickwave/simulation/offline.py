"""A whole shift with no servers: the real planner and the simulated WMS, on a stepped clock."""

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
from pickwave.simulation.clock import SteppedClock
from pickwave.simulation.memory import MemorySite
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.wms import SimulatedWms

# The live service searches between lists; here all of the search comes as a cart goes out.
OURS = Strategy(iterations=30_000, most_parts=1000)
FIRST_COME = Strategy(batcher=None, routes=False, most_parts=1000)

_START = datetime(2026, 3, 2, 6, tzinfo=UTC)
_SPEED = 300  # the WMS then hands over its events every 3 to 15 seconds
_GATHERING_S = 10  # new orders are planned together, this often
_STALLED_S = 2 * 86_400
_ROUTINE = incoming.LinePicked, incoming.ListStarted


class LocalLink:
    """The service's loop, without its threads or its database."""

    def __init__(self, planner: Planner, clock: SteppedClock, review_s: float) -> None:
        self._between_reviews_s = review_s
        self._planner = planner
        self._clock = clock
        self._store = MemorySite()
        self._ids = count(1)
        self._unsent: list[Message] = []
        self._wake_s = self._review_s = -math.inf

    def send(self, events: Sequence[Event[Message]]) -> None:
        for event in events:
            self._unsent += self._store.accept(event)
            if isinstance(event.data, incoming.OrderPlaced):
                self._wake_s = min(self._wake_s, event.time.timestamp() + _GATHERING_S)
            elif not isinstance(event.data, _ROUTINE):
                self._wake_s = -math.inf

    def receive(self, wait_s: float) -> list[Event[Message]]:
        now, published = self._clock(), list[Event[Message]]()
        while now.timestamp() >= min(self._wake_s, self._review_s):
            committed = self._cycle(now).committed
            messages, self._unsent = self._unsent, []
            if committed:
                messages += committed.published
            published += (
                wrap(m, source=SOURCE, id=str(next(self._ids)), time=now) for m in messages
            )
            now += timedelta(microseconds=1)
            self._wake_s = -math.inf
            if not committed:
                self._wake_s = max(self._planner.next_release_s(now), now.timestamp() + 1)
        self._clock.sleep(1e-6 if published else wait_s)
        return published

    def _cycle(self, now: datetime) -> CycleResult:
        is_review = now.timestamp() >= self._review_s
        if is_review:
            self._review_s = now.timestamp() + self._between_reviews_s
        return run_cycle(self._planner, self._store, lambda: now, lambda _: is_review)

    def close(self) -> None:
        pass


def play(
    scenario: Scenario,
    options: PlannerOptions,
    strategy: Strategy = OURS,
    seed: int = 0,
    on_step: Callable[[SimulatedWms], None] = lambda _: None,
    review_s: float = 30,
) -> SimulatedWms:
    """The same arguments give the same shift."""
    clock, numbers = SteppedClock(_SPEED, _START), count(1)
    planner = Planner(scenario.site, options, lambda: f"L{next(numbers)}", seed, strategy)
    link = LocalLink(planner, clock, review_s)
    wms = SimulatedWms(scenario, link, clock, seed=seed, push=options.mode == "push")
    # The record is many objects without cycles, which the collector would keep going through.
    thresholds = gc.get_threshold()
    gc.set_threshold(500_000, 10, 10)
    try:
        _play(wms, clock, on_step)
    finally:
        gc.set_threshold(*thresholds)
    return wms


def _play(wms: SimulatedWms, clock: SteppedClock, on_step: Callable[[SimulatedWms], None]) -> None:
    while not wms.done:
        wms.step()
        on_step(wms)
        if (
            clock() - (wms.record[-1].event.time if wms.record else _START)
        ).total_seconds() > _STALLED_S:
            raise PickwaveError(f"The simulated shift came to a halt: {dict(wms.book.count())}")
