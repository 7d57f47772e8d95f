"""Slotting by the clock: each site's run, its moves, and requests for a bin."""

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
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl, Stopped
from pickwave.solvers.slotting.model.records import PutAway
from pickwave.solvers.warm_up import warm_up_slotting

log = structlog.get_logger()

_PUT_AWAY_S = 0.5


def compute(
    engine: sa.Engine,
    site: str,
    planning: PlannerOptions,
    options: SlottingOptions,
    now: datetime,
    progress: Callable[[float], None] | None = None,
) -> nightly.SlottingResult:
    warm_up_slotting(options.method)
    survey = inputs.read(engine, site, options, now)
    with engine.connect() as connection:
        made = inputs.completed_moves(connection, site)
    proposal_id = f"S{now.astimezone(planning.zone):%y%m%d}{secrets.token_hex(3).upper()}"
    effort = SearchControl(Budget.of(60 * options.search_minutes), progress=progress)
    return nightly.run(site, proposal_id, survey, made, planning, options, effort)


def find_bins(
    engine: sa.Engine,
    site: str,
    planning: PlannerOptions,
    options: SlottingOptions,
    now: datetime,
    arrivals: dict[str, Decimal],
) -> PutAway:
    warm_up_slotting()
    survey = inputs.read(engine, site, options, now, for_put_away=True)
    return nightly.find_bins(
        survey, arrivals, planning, options, SearchControl(Budget.of(_PUT_AWAY_S))
    )


@dataclass(frozen=True)
class Slotting:
    engine: sa.Engine
    clock: Clock
    planning_of: Callable[[str], PlannerOptions]
    options_of: Callable[[str], SlottingOptions]
    stop: threading.Event

    def jobs(self) -> list[Job]:
        return [
            Job("slotting", 3, self.run_what_is_due),
            Job("moves", 2, partial(self.advance, "approved", "released")),
            Job("stale proposals", 60, partial(self.advance, "proposed")),
            Job("put-away", 1, self.put_away),
        ]

    def run_what_is_due(self) -> None:
        """One site after another. After an outage, only a site's latest occurrence is run."""
        with self.engine.connect() as connection:
            sites = revisions.all_sites(connection)
        for site in sites:
            calendar, now = Calendar(self.options_of(site).schedule), self.clock()
            with self.engine.begin() as connection:
                last = runs.last_occurrence(connection, site, now)
                due = calendar.latest(last, now, self.planning_of(site).zone) or last
                run = None if self.stop.is_set() else runs.claim(connection, site, due)
            if run:
                with suppress(LeaseLost):
                    self._run(run)

    def advance(self, *states: str) -> None:
        with self.engine.connect() as connection:
            sites = proposals.sites_with(connection, states)
        for site in sites:
            proposals.advance(self.engine, site, self.options_of(site), self.clock())

    def put_away(self) -> None:
        with self.engine.connect() as connection:
            if not put_aways.waiting(connection):
                return
        with put_aways.put_away_lock(self.engine) as is_my_turn:
            with self.engine.connect() as connection:
                waiting = put_aways.waiting(connection) if is_my_turn else {}
            for site, requests in waiting.items():
                arrivals = {sku: quantity for sku, (_, quantity) in requests.items()}
                given = site, self.planning_of(site), self.options_of(site), self.clock()
                try:
                    found = find_bins(self.engine, *given, arrivals)
                except PickwaveError as error:
                    found = PutAway({}, dict.fromkeys(arrivals, str(error)), [])
                with self.engine.begin() as connection:
                    put_aways.answer(connection, site, requests, found, self.clock())

    def _run(self, run: runs.Run) -> None:
        site, renewed_s = run.site, time.monotonic()

        def keep_alive() -> None:
            nonlocal renewed_s
            if self.stop.is_set():
                raise Stopped
            if time.monotonic() - renewed_s > runs.ALIVE_S / 4:
                renewed_s = time.monotonic()
                with self.engine.begin() as connection:
                    runs.renew(connection, run)

        log.info("Slotting", site=site, attempt=run.attempt)
        url, options = self.engine.url.render_as_string(hide_password=False), self.options_of(site)
        work = partial(_compute_at, url, site, self.planning_of(site), options, self.clock())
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


def _compute_at(
    url: str, site: str, planning: PlannerOptions, options: SlottingOptions, now: datetime
) -> nightly.SlottingResult:
    return compute(connect(url), site, planning, options, now)
