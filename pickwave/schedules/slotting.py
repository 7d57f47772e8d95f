"""The scheduled jobs of slotting: run it for each site, release its moves, and answer put-aways."""

import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import partial

import sqlalchemy as sa
import structlog

from pickwave.db.core import revisions
from pickwave.db.core.engine import connect
from pickwave.db.core.leases import LeaseLost
from pickwave.db.slotting import inputs, proposals, put_aways, runs
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import Clock
from pickwave.planner.options import PlannerOptions
from pickwave.planner.slotting import nightly
from pickwave.planner.slotting.calendar import Calendar
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.schedules import child_process
from pickwave.schedules.ticker import Job
from pickwave.solvers import warm_up
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl, Stopped
from pickwave.solvers.slotting.model.records import PutAway

log = structlog.get_logger()

# How often each job looks for work. A shorter interval answers sooner, and queries more often.
_RUNS_EVERY_S = 3
_MOVES_EVERY_S = 2
_STALE_PROPOSALS_EVERY_S = 60  # nobody is waiting for a withdrawal
_PUT_AWAYS_EVERY_S = 1  # somebody is waiting with the goods

# The search time for a put-away. A longer search may find a better bin, but delays the answer.
_PUT_AWAY_SEARCH_S = 0.5
# A run is renewed several times within its timeout, so that one late renewal does not lose it.
_RENEW_EVERY_S = runs.TIMEOUT_S / 4


def compute(
    engine: sa.Engine,
    site: str,
    planning: PlannerOptions,
    options: SlottingOptions,
    now: datetime,
    progress: Callable[[float], None] | None = None,
) -> nightly.SlottingResult:
    """Read a site and search for a slotting proposal. The result is not stored."""
    warm_up.slotting(options.method).load()
    slotting_input = inputs.read(engine, site, options, now)
    with engine.connect() as connection:
        completed = inputs.completed_moves(connection, site)
    proposal_id = f"S{now.astimezone(planning.zone):%y%m%d}{secrets.token_hex(3).upper()}"
    control = SearchControl(Budget.of(60 * options.search_minutes), progress=progress)
    return nightly.run(site, proposal_id, slotting_input, completed, planning, options, control)


def find_bins(
    engine: sa.Engine,
    site: str,
    planning: PlannerOptions,
    options: SlottingOptions,
    now: datetime,
    arrivals: dict[str, Decimal],
) -> PutAway:
    """Read a site and find the best free pick bin for each arriving item. None is reserved."""
    warm_up.slotting().load()
    slotting_input = inputs.read(engine, site, options, now, for_put_away=True)
    control = SearchControl(Budget.of(_PUT_AWAY_SEARCH_S))
    return nightly.find_bins(slotting_input, arrivals, planning, options, control)


@dataclass(frozen=True)
class Slotting:
    """Slotting's scheduled jobs, for all sites. Any number of processes may run them at once."""

    engine: sa.Engine
    clock: Clock
    planning_of: Callable[[str], PlannerOptions]
    options_of: Callable[[str], SlottingOptions]
    stop: threading.Event

    def jobs(self) -> list[Job]:
        """Return the jobs to hand to the scheduler."""
        return [
            Job("slotting", _RUNS_EVERY_S, self.run_what_is_due),
            Job("moves", _MOVES_EVERY_S, partial(self.advance, "approved", "released")),
            Job("stale proposals", _STALE_PROPOSALS_EVERY_S, partial(self.advance, "proposed")),
            Job("put-away", _PUT_AWAYS_EVERY_S, self.put_away),
        ]

    def run_what_is_due(self) -> None:
        """Run slotting for the sites whose schedule is due, one after another.

        After an outage, only the latest occurrence that a site has missed is run.
        """
        with self.engine.connect() as connection:
            sites = revisions.all_sites(connection)
        for site in sites:
            if run := self._claim_due_run(site):
                with suppress(LeaseLost):
                    self._run(run)

    def advance(self, *states: str) -> None:
        """Release and withdraw moves, at the sites that have a move in one of these states."""
        with self.engine.connect() as connection:
            sites = proposals.sites_with(connection, states)
        for site in sites:
            proposals.advance(self.engine, site, self.options_of(site), self.clock())

    def put_away(self) -> None:
        """Answer the waiting put-away requests, unless another process is doing so."""
        with self.engine.connect() as connection:
            if not put_aways.waiting(connection):
                return
        with put_aways.put_away_lock(self.engine) as has_lock:
            if not has_lock:
                return
            # Another process may have answered some before the lock was taken.
            with self.engine.connect() as connection:
                waiting = put_aways.waiting(connection)
            for site, requests in waiting.items():
                self._answer_put_aways(site, requests)

    def _answer_put_aways(self, site: str, requests: put_aways.Requests) -> None:
        arrivals = {item: quantity for item, (_, quantity) in requests.items()}
        planning = self.planning_of(site)
        options = self.options_of(site)
        try:
            result = find_bins(self.engine, site, planning, options, self.clock(), arrivals)
        except PickwaveError as error:
            result = PutAway({}, dict.fromkeys(arrivals, str(error)), [])
        with self.engine.begin() as connection:
            put_aways.answer(connection, site, requests, result, self.clock())

    def _claim_due_run(self, site: str) -> runs.Run | None:
        calendar = Calendar(self.options_of(site).schedule)
        now = self.clock()
        with self.engine.begin() as connection:
            last = runs.last_occurrence(connection, site, now)
            # With no newer occurrence, the last one may still be due for another attempt.
            due = calendar.latest(last, now, self.planning_of(site).zone) or last
            if self.stop.is_set():
                return None
            return runs.claim(connection, site, due)

    def _run(self, run: runs.Run) -> None:
        """Compute a claimed run in a child process, and store its proposal or its failure."""
        site = run.site
        renewed_s = time.monotonic()

        def keep_alive() -> None:
            nonlocal renewed_s
            if self.stop.is_set():
                raise Stopped
            if time.monotonic() - renewed_s > _RENEW_EVERY_S:
                renewed_s = time.monotonic()
                with self.engine.begin() as connection:
                    runs.renew(connection, run)

        log.info("Slotting", site=site, attempt=run.attempt)
        url = self.engine.url.render_as_string(hide_password=False)
        options = self.options_of(site)
        work = partial(_compute_in_child, url, site, self.planning_of(site), options, self.clock())
        try:
            result = child_process.run(work, keep_alive)
        except Stopped:
            with self.engine.begin() as connection:
                runs.give_back(connection, run)
        except PickwaveError as error:
            log.error("Slotting failed", site=site, attempt=run.attempt, cause=str(error))
            with self.engine.begin() as connection:
                runs.fail(connection, run, str(error), self.clock())
        else:
            with self.engine.begin() as connection:
                runs.finish(connection, run, self.clock())
                proposals.store(connection, result, options, self.clock())
            log.info("Slotting is done", site=site, result=result.proposed.reason)


def _compute_in_child(
    url: str, site: str, planning: PlannerOptions, options: SlottingOptions, now: datetime
) -> nightly.SlottingResult:
    """Call `compute` with an engine of its own, since an engine cannot be sent to a child."""
    return compute(connect(url), site, planning, options, now)
