"""The figures that are the same from every process, for metrics. None reads a whole history."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from pickwave.db.core import leases, outbox, processes

_OUTBOX = f"""
    SELECT count(o.id), coalesce(extract(epoch FROM now() - min(o.created_at)), 0)
    FROM cursors c LEFT JOIN LATERAL (
        SELECT id, created_at FROM outbox WHERE position > c.position
        UNION ALL SELECT id, created_at FROM outbox WHERE position IS NULL
    ) o ON true
    WHERE name = '{outbox.KAFKA_CURSOR}' GROUP BY name
"""

_SITES = f"""
    SELECT site,
        EXISTS (
            SELECT FROM leases WHERE name = '{leases.planner_of("")}' || site AND expires_at > now()
        ),
        (
            SELECT extract(epoch FROM :now - (document::json ->> 'at')::timestamptz)
            FROM outlooks WHERE site = s.site
        ),
        waiting, held, released, at_risk,
        (
            SELECT sum(distance_m) / nullif(sum((
                SELECT count(*) FROM list_lines l
                WHERE (l.site, l.list_id) = (p.site, p.list_id) AND taken > 0
            )), 0)
            FROM pick_lists p WHERE site = s.site AND finished_at > :now - interval '1 hour'
        )
    FROM sites s, LATERAL (
        SELECT count(*) FILTER (WHERE state = 'waiting') AS waiting,
            count(*) FILTER (WHERE state = 'held') AS held,
            count(*) FILTER (WHERE state = 'released') AS released,
            count(*) FILTER (WHERE warned_for = coalesce(due_at, warned_for)) AS at_risk
        FROM orders WHERE site = s.site AND state NOT IN ('picked', 'cancelled')
    ) open
"""

_SLOTTED = """
    SELECT site, extract(epoch FROM max(finished_at)) FROM slotting_runs
    WHERE state = 'done' GROUP BY site
"""


class SiteGauges(NamedTuple):
    site: str
    planner_running: bool
    plan_age_s: float | None
    waiting: int
    held: int
    released: int
    at_risk: int
    metres_per_line: float | None


class Gauges(NamedTuple):
    consumer_lag: int | None
    kafka_backlog: int | None
    outbox_age_s: float | None
    dead_letters: int
    sites: list[SiteGauges]
    slotted_at_s: dict[str, float]


def read(engine: sa.Engine, now: datetime) -> Gauges:
    with engine.connect() as connection:
        backlog, age_s = kafka_backlog(connection)
        slotted = connection.execute(sa.text(_SLOTTED)).all()
        return Gauges(
            consumer_lag=processes.consumer_lag(processes.running(connection)),
            kafka_backlog=backlog,
            outbox_age_s=age_s,
            dead_letters=connection.scalar(sa.text("SELECT count(*) FROM dead_letters")),
            sites=[SiteGauges(*row) for row in connection.execute(sa.text(_SITES), {"now": now})],
            slotted_at_s={row[0]: row[1] for row in slotted},
        )


def kafka_backlog(connection: sa.Connection) -> tuple[int | None, float | None]:
    """How many events Kafka is owed, and the age of the oldest. None if it was never used."""
    row = connection.execute(sa.text(_OUTBOX)).first()
    return (None, None) if row is None else (row[0], float(row[1]))
