"""One planning cycle: load what changed, decide, and commit.

The service runs cycles on Postgres, from `service/runtime/site_loop.py`, and the simulation runs
them in memory. Each chooses for itself when to run the next one.
"""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple, Protocol

from pickwave.domain.values import Clock
from pickwave.planner.decisions import Committed, Decisions
from pickwave.planner.planner import Planner
from pickwave.planner.reporting.forecast import ReleaseForecast
from pickwave.planner.state.snapshot import Snapshot


class Store(Protocol):
    """Where one site's state is kept.

    The service uses `db.planning.store.PostgresStore`, and the simulation uses
    `simulation.memory.MemorySite`.
    """

    def load(self, since: int | None) -> Snapshot | None:
        """Return what changed after the site revision `since`, or None if nothing did.

        A site's revision is a number that rises with every change to it. With `since` None,
        return the whole site.
        """

    def commit(self, decisions: Decisions, now: datetime) -> Committed:
        """Store the decisions and their events, except those that newer events have overtaken."""


class CycleResult(NamedTuple):
    """What one cycle found and did."""

    had_changes: bool
    """Whether the site had changed since the last cycle."""
    committed: Committed | None
    """None if there was nothing to decide. Otherwise the caller should soon run another cycle."""


def run_cycle(
    planner: Planner,
    store: Store,
    clock: Clock,
    is_review_due: Callable[[Snapshot | None], bool],
    on_forecast: Callable[[ReleaseForecast], None] | None = None,
) -> CycleResult:
    """Bring the planner up to date, let it decide, and commit what it decided.

    A review is a cycle that also does the work that can wait a few seconds, such as forecasting
    when each waiting order will be released. `is_review_due` is given this cycle's changes, so
    that it can put the review off while there are some. `on_forecast` is given each review's
    forecast.
    """
    snapshot = store.load(planner.site_revision)
    now = clock()
    planner.update(snapshot, now)

    is_review = is_review_due(snapshot)
    decisions = planner.decide(now, review=is_review)
    if is_review and planner.forecast and on_forecast:
        on_forecast(planner.forecast)

    committed = None
    if decisions:
        committed = store.commit(decisions, clock())
        planner.record_releases(committed.released, now)
    return CycleResult(had_changes=snapshot is not None, committed=committed)
