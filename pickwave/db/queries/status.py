"""What `pickwave status` reports."""

from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from pickwave.db import retention
from pickwave.db.core import leases, outbox, processes, revisions
from pickwave.db.ingest import dead_letters
from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries import gauges
from pickwave.planner.state.snapshot import State

_SHOWN = 10

_LISTS = """
    SELECT
        count(*) FILTER (WHERE live AND NOT taken) AS unstarted,
        count(*) FILTER (WHERE live AND taken) AS being_picked,
        count(finished_at) AS finished,
        count(withdrawn_at) AS withdrawn
    FROM pick_lists, LATERAL (
        SELECT finished_at IS NULL AND withdrawn_at IS NULL AS live,
            started_at IS NOT NULL OR requested_by IS NOT NULL AS taken
    ) flags
    WHERE site = :site
"""

_HELD = f"""
    SELECT order_id, hold_reason AS reason, hold_detail AS detail FROM orders
    WHERE site = :site AND state = 'held' ORDER BY placed_at, order_id LIMIT {_SHOWN}
"""

# Facts that wait for something the WMS has not sent: (kind, table, the missing table, its key).
_WAITING = (
    ("stock_in_unknown_bins", "stock_levels", "bins", "bin"),
    ("stock_of_unknown_skus", "stock_levels", "skus", "sku"),
    ("cancellations_of_unknown_orders", "cancellations", "orders", "order_id"),
    ("requests_of_unknown_pickers", "work_requests", "pickers", "picker"),
    ("pickers_with_unknown_carts", "pickers", "carts", "cart"),
)


@dataclass
class SiteStatus:
    site: str
    planner_running: bool
    orders: dict[str, int]
    lists: dict[str, int]
    pickers_waiting: int
    held: list[dict[str, Any]]
    """The oldest held orders."""
    waiting_for_data: dict[str, dict[str, Any]]


@dataclass
class ServiceStatus:
    sites: list[SiteStatus]
    events_accepted: int
    events_published: int
    kafka_backlog: int | None
    """Published events that Kafka does not have yet; None if Kafka was never used."""
    dead_letters: int
    latest_dead_letters: list[dict[str, Any]]
    consumer_lag: int | None = None
    """Records in Kafka that are still to be read; None unless every partition is being read."""
    processes: list[dict[str, Any]] = field(default_factory=list)


def read(engine: sa.Engine) -> ServiceStatus:
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:

        def count(table: str) -> int:
            return int(connection.scalar(sa.text(f"SELECT count(*) FROM {table}")))

        running = processes.running(connection)
        return ServiceStatus(
            sites=[_site(connection, site) for site in revisions.all_sites(connection)],
            events_accepted=count("inbox") + outbox.cursor(connection, retention.INBOX_FORGOTTEN),
            events_published=count("outbox WHERE position IS NULL")
            + outbox.cursor(connection, outbox.SEQUENCER),
            kafka_backlog=gauges.kafka_backlog(connection)[0],
            dead_letters=count("dead_letters"),
            latest_dead_letters=dead_letters.latest(connection, _SHOWN),
            consumer_lag=processes.consumer_lag(running),
            processes=[process.model_dump(exclude={"intake"}) for process in running],
        )


def _site(connection: sa.Connection, site: str) -> SiteStatus:
    def rows(sql: str) -> list[dict[str, Any]]:
        parameters = {"site": site, "lease": leases.planner_of(site)}
        return [dict(row) for row in connection.execute(sa.text(sql), parameters).mappings()]

    states = rows("SELECT state, count(*) FROM orders WHERE site = :site GROUP BY state")
    waiting = {}
    for kind, table, missing, key in _WAITING:
        (found,) = rows(f"""
            SELECT count(*), min(t.{key}) AS example
            FROM {table} t LEFT JOIN {missing} m USING (site, {key})
            WHERE t.site = :site AND m.site IS NULL
        """)
        if found["count"]:
            waiting[kind] = found
    return SiteStatus(
        site=site,
        planner_running=bool(
            rows("SELECT 1 FROM leases WHERE name = :lease AND expires_at > now()")
        ),
        orders={state.value: 0 for state in State} | {row["state"]: row["count"] for row in states},
        lists=rows(_LISTS)[0],
        pickers_waiting=_pickers_waiting(SiteReader(connection, site)),
        held=rows(_HELD),
        waiting_for_data=waiting,
    )


def _pickers_waiting(reader: SiteReader) -> int:
    walks = (live.state for live in reader.lists(None).values() if not live.state.closed_at)
    walking = {name for walk in walks for name in (walk.requested_by, walk.started_by)}
    return sum(p.is_asking and p.name not in walking for p in reader.pickers(None).values())
