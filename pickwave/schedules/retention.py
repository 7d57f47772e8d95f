"""The hourly job that keeps the database from growing for ever."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta

import sqlalchemy as sa
import structlog
from pydantic import BaseModel, ConfigDict, Field, field_validator

from pickwave.db import retention
from pickwave.db.core import revisions
from pickwave.domain.values import Clock
from pickwave.schedules.ticker import Job

log = structlog.get_logger()

# The key of the advisory lock that lets one process purge at a time: "retain" in ASCII.
_PURGE_LOCK = 0x72657461696E
# Rows are kept for days, so purging once an hour is often enough.
_EVERY_S = 3600
# The first purge waits, so that it does not compete with a process that is starting.
_FIRST_AFTER_S = 300
# The pause between two transactions, in which those who wait for a site's lock can take it.
_PAUSE_S = 0.05


class RetentionOptions(BaseModel):
    """For how many days events and history are kept. 0 keeps them for ever."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    events_days: float = Field(default=14, ge=0, le=10_000)
    history_days: float = Field(default=180, ge=0, le=10_000)

    @field_validator("history_days")
    @classmethod
    def _is_long_enough(cls, days: float) -> float:
        if days and timedelta(days) < retention.SHORTEST_HISTORY:
            raise ValueError("should be at least 1, or 0 for ever")
        return days


@dataclass(frozen=True)
class Retention:
    """Purges old rows from the database, for all sites."""

    options: RetentionOptions
    engine: sa.Engine
    clock: Clock
    stop: threading.Event
    learned_days: Callable[[str], float]
    """Gives the days of history that a site's slotting learns from. At least as many are kept."""

    def job(self) -> Job:
        """Return the job to hand to the scheduler."""
        return Job("retention", _EVERY_S, self.purge, _FIRST_AFTER_S)

    def purge(self) -> None:
        """Purge all that is due, unless another process is already doing so."""
        with self.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            if not connection.scalar(sa.select(sa.func.pg_try_advisory_lock(_PURGE_LOCK))):
                return
            try:
                purged = 0
                for count in self._transactions(revisions.all_sites(connection)):
                    purged += count
                    if self.stop.wait(_PAUSE_S):
                        break
                log.info("Retention is done", forgotten=purged)
            finally:
                connection.execute(sa.select(sa.func.pg_advisory_unlock(_PURGE_LOCK)))

    def _transactions(self, sites: list[str]) -> Iterator[int]:
        """Purge one transaction at a time, and yield how much each one purged."""
        retention.purge_lapsed(self.engine)
        if events_days := self.options.events_days:
            yield from retention.purge_events(self.engine, timedelta(days=events_days))
        history_days = self.options.history_days
        if not history_days:
            return
        yield from retention.purge_dead_letters(self.engine, timedelta(days=history_days))
        for site in sites:
            before = self.clock() - timedelta(days=max(history_days, self.learned_days(site)))
            try:
                yield from retention.purge_history(self.engine, site, before)
            except (sa.exc.DataError, sa.exc.IntegrityError):
                log.exception("A site's history could not be forgotten", site=site)
