"""Call jobs at fixed intervals.

The scheduler knows no calendar or time zone. A job with a schedule is called often, and asks
Postgres whether it is due, so a restart or a change of the clocks cannot make it miss a run.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, timedelta
from typing import NamedTuple

import sqlalchemy as sa
import structlog
from apscheduler.schedulers.background import BackgroundScheduler

from pickwave.domain.values import utc_now

log = structlog.get_logger()


class Job(NamedTuple):
    """A function to call every `every_s` seconds, with the name under which it is logged."""

    name: str
    every_s: float
    tick: Callable[[], object]
    first_after_s: float = 0


@contextmanager
def ticking(jobs: Iterable[Job]) -> Iterator[None]:
    """Run the jobs in background threads until the context ends. A job never overlaps itself."""
    defaults = {"coalesce": True, "max_instances": 1, "misfire_grace_time": None}
    scheduler = BackgroundScheduler(timezone=UTC, job_defaults=defaults)
    for job in jobs:
        first = utc_now() + timedelta(seconds=job.first_after_s)
        scheduler.add_job(_tick, "interval", [job], seconds=job.every_s, next_run_time=first)
    scheduler.start()
    try:
        yield
    finally:
        scheduler.shutdown()


def _tick(job: Job) -> None:
    """Call a job once. A failure is only logged, since the next call tries again."""
    try:
        job.tick()
    except sa.exc.OperationalError:
        log.warning("Waiting for Postgres", loop=job.name)
    except Exception:
        log.exception("A scheduled job failed, and will be tried again", loop=job.name)
