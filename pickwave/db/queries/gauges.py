"""Read the metrics that come from the database, and so are the same in every process.

They are read at every scrape, so no query here may read a site's whole history.
"""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from pickwave.db.core import leases, outbox, processes
from pickwave.db.queries import wms

# The number of events that Kafka does not have yet, and the age of the oldest. There is no row if
# Kafka has no cursor.
_SELECT_KAFKA_BACKLOG = f"""
    SELECT count(o.id), coalesce(extract(epoch FROM now() - min(o.created_at)), 0)
    FROM cursors c LEFT JOIN LATERAL (
        SELECT id, created_at FROM outbox WHERE position > c.position
        UNION ALL SELECT id, created_at FROM outbox WHERE position IS NULL
    ) o ON true
    WHERE name = '{outbox.KAFKA_CURSOR}' GROUP BY name
"""

# The replenishments that have been asked for and have not arrived. The caller adds a condition.
COUNT_REPLENISHMENTS = """
    SELECT count(*) AS open, count(*) FILTER (WHERE due_at <= :now) AS overdue
    FROM replenishments WHERE
"""

# The fields of `SiteGauges`, in their order.
_SELECT_SITE_GAUGES = f"""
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
        ),
        asked.open, asked.overdue,
        (SELECT count(*) FROM unknown_fields WHERE site = s.site)
    FROM sites s, LATERAL (
        SELECT count(*) FILTER (WHERE state = 'waiting') AS waiting,
            count(*) FILTER (WHERE state = 'held') AS held,
            count(*) FILTER (WHERE state = 'released') AS released,
            count(*) FILTER (WHERE warned_for = coalesce(due_at, warned_for)) AS at_risk
        FROM orders WHERE site = s.site AND state NOT IN ('picked', 'cancelled')
    ) open_orders, LATERAL ({COUNT_REPLENISHMENTS} site = s.site) asked
"""

_SELECT_LAST_SLOTTING = """
    SELECT site, extract(epoch FROM max(finished_at)) AS finished_at_s FROM slotting_runs
    WHERE state = 'done' GROUP BY site
"""


class SiteGauges(NamedTuple):
    """The gauges of one site. The first four counts are of its open orders."""

    site: str
    planner_running: bool
    plan_age_s: float | None
    """The age of the site's release forecast."""
    waiting: int
    held: int
    released: int
    at_risk: int
    metres_per_line: float | None
    """The average over the lists that were finished in the last hour."""
    open_replenishments: int
    overdue_replenishments: int
    unknown_fields: int


class Gauges(NamedTuple):
    """The gauges of the whole installation."""

    consumer_lag: int | None
    kafka_backlog: int | None
    outbox_age_s: float | None
    dead_letters: int
    sites: list[SiteGauges]
    slotted_at_s: dict[str, float]
    """For each site, when slotting last succeeded, as a Unix time."""
    connections: dict[str, wms.WmsStatus]
    """Each site's connection to its WMS."""


def read(engine: sa.Engine, now: datetime) -> Gauges:
    """Return the current values of all the gauges."""
    with engine.connect() as connection:
        backlog, age_s = kafka_backlog(connection)
        slotted = connection.execute(sa.text(_SELECT_LAST_SLOTTING)).all()
        site_rows = connection.execute(sa.text(_SELECT_SITE_GAUGES), {"now": now}).all()
        return Gauges(
            consumer_lag=processes.consumer_lag(processes.running(connection)),
            kafka_backlog=backlog,
            outbox_age_s=age_s,
            dead_letters=connection.scalar(sa.text("SELECT count(*) FROM dead_letters")),
            sites=[SiteGauges(*row) for row in site_rows],
            slotted_at_s={row.site: row.finished_at_s for row in slotted},
            connections=wms.read_current(connection),
        )


def kafka_backlog(connection: sa.Connection) -> tuple[int | None, float | None]:
    """Return how many events Kafka does not have yet, and the age of the oldest in seconds.

    Both are None if Kafka has never been used.
    """
    row = connection.execute(sa.text(_SELECT_KAFKA_BACKLOG)).first()
    if row is None:
        return None, None
    count, age_s = row
    return count, float(age_s)
