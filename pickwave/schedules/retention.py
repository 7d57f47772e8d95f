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

_LOCK = 0x72657461696E  # "retain"
_EVERY_S, _FIRST_AFTER_S = 3600, 300
_BREATH_S = 0.05  # between transactions, for whoever waits for the site


class RetentionOptions(BaseModel):
    """0 keeps for ever."""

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
    options: RetentionOptions
    engine: sa.Engine
    clock: Clock
    stop: threading.Event
    learned_days: Callable[[str], float]
    """How much of a site's history slotting learns from. No less is kept."""

    def job(self) -> Job:
        return Job("retention", _EVERY_S, self.sweep, _FIRST_AFTER_S)

    def sweep(self) -> None:
        """Does nothing while another process is at it."""
        with self.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            if not connection.scalar(sa.select(sa.func.pg_try_advisory_lock(_LOCK))):
                return
            try:
                forgotten = 0
                for count in self._steps(revisions.all_sites(connection)):
                    forgotten += count
                    if self.stop.wait(_BREATH_S):
                        break
                log.info("Retention is done", forgotten=forgotten)
            finally:
                connection.execute(sa.select(sa.func.pg_advisory_unlock(_LOCK)))

    def _steps(self, sites: list[str]) -> Iterator[int]:
        engine, days = self.engine, self.options.history_days
        retention.purge_lapsed(engine)
        if self.options.events_days:
            yield from retention.purge_events(engine, timedelta(self.options.events_days))
        if not days:
            return
        yield from retention.purge_dead_letters(engine, timedelta(days))
        for site in sites:
            before = self.clock() - timedelta(max(days, self.learned_days(site)))
            try:
                yield from retention.purge_history(engine, site, before)
            except (sa.exc.DataError, sa.exc.IntegrityError):
                log.exception("A site's history could not be forgotten", site=site)
