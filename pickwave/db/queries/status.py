"""Read what `pickwave status` and the console report on the whole installation."""

from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from pickwave.db import retention
from pickwave.db.core import leases, outbox, processes, revisions
from pickwave.db.ingest import dead_letters, unknown_fields
from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries import gauges, wms
from pickwave.domain.values import utc_now
from pickwave.planner.state.snapshot import State

# The number of held orders, and of dead letters, that are listed. This keeps a report short.
_EXAMPLES_SHOWN = 10

_COUNT_LISTS = """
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

_SELECT_OLDEST_HELD = f"""
    SELECT order_id, hold_reason AS reason, hold_detail AS detail FROM orders
    WHERE site = :site AND state = 'held' ORDER BY placed_at, order_id LIMIT {_EXAMPLES_SHOWN}
"""

# The lines that the site's open orders want picked. `bin` is null unless the WMS has reserved one.
_OPEN_LINES = """
    SELECT site, line.sku COLLATE "C", line.bin COLLATE "C"
    FROM orders, jsonb_to_recordset(lines) AS line(sku text, bin text, quantity numeric)
    WHERE site = :site AND state NOT IN ('picked', 'cancelled') AND quantity > 0
        AND line.sku NOT IN (SELECT sku FROM skus WHERE site = :site AND NOT stocked)
"""
_RESERVED_LINES = f"(SELECT * FROM ({_OPEN_LINES}) l WHERE bin IS NOT NULL)"

# A WMS is taken to reserve lines if it has done so in this many of the site's latest orders.
_LATEST_ORDERS = 1000
# A WMS that reserves lines need define no SKU, except for the lines that it has not reserved.
_STOCK_THAT_NEEDS_A_SKU = f"""(
    SELECT site, sku FROM stock_levels WHERE NOT EXISTS (
        SELECT FROM (
            SELECT lines FROM orders WHERE site = :site
            ORDER BY placed_at DESC LIMIT {_LATEST_ORDERS}
        ) latest WHERE lines @? '$[*].bin ? (@ != null)'
    ) OR sku IN (SELECT sku FROM ({_OPEN_LINES}) l WHERE bin IS NULL)
)"""

# The kinds of fact that can wait for something which the WMS has not sent. Each entry has the name
# in the report, the rows of the facts, the table that they refer to, and the key that joins them.
_REFERENCES = (
    ("stock_in_unknown_bins", "stock_levels", "bins", "bin"),
    ("stock_of_unknown_skus", _STOCK_THAT_NEEDS_A_SKU, "skus", "sku"),
    ("reserved_lines_in_unknown_bins", _RESERVED_LINES, "bins", "bin"),
    ("cancellations_of_unknown_orders", "cancellations", "orders", "order_id"),
    ("requests_of_unknown_pickers", "work_requests", "pickers", "picker"),
    ("pickers_with_unknown_carts", "pickers", "carts", "cart"),
)


@dataclass
class SiteStatus:
    """The status of one site. `orders` and `lists` are counts by state."""

    site: str
    planner_running: bool
    orders: dict[str, int]
    lists: dict[str, int]
    pickers_waiting: int
    held: list[dict[str, Any]]
    """The oldest held orders."""
    waiting_for_data: dict[str, dict[str, Any]]
    """For each kind of fact that refers to something unknown, a count and an example."""
    replenishments: dict[str, int]
    """How many are `open`, and how many of those are `overdue`."""
    unknown_fields: list[unknown_fields.FieldCount]
    wms: wms.WmsStatus | None
    """The site's connection to a WMS, if it has had one."""


@dataclass
class ServiceStatus:
    """The status of the installation. Its field names are the keys of `pickwave status --json`."""

    sites: list[SiteStatus]
    events_accepted: int
    events_published: int
    kafka_backlog: int | None
    """The published events that Kafka does not have yet, or None if Kafka was never used."""
    dead_letters: int
    latest_dead_letters: list[dict[str, Any]]
    consumer_lag: int | None = None
    """The records in Kafka that are still to be read, or None unless all partitions are read."""
    processes: list[dict[str, Any]] = field(default_factory=list)


def read(engine: sa.Engine) -> ServiceStatus:
    """Return the status of the installation, as of one moment."""
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:

        def count(rows: str) -> int:
            return int(connection.scalar(sa.text(f"SELECT count(*) FROM {rows}")))

        # Both totals include the events that retention has purged.
        accepted = count("inbox") + outbox.cursor(connection, retention.INBOX_PURGED)
        last_position = outbox.cursor(connection, outbox.SEQUENCER)
        published = last_position + count("outbox WHERE position IS NULL")
        kafka_backlog, _ = gauges.kafka_backlog(connection)
        running = processes.running(connection)
        return ServiceStatus(
            sites=[_site_status(connection, site) for site in sites(connection)],
            events_accepted=accepted,
            events_published=published,
            kafka_backlog=kafka_backlog,
            dead_letters=count("dead_letters"),
            latest_dead_letters=dead_letters.latest(connection, _EXAMPLES_SHOWN),
            consumer_lag=processes.consumer_lag(running),
            processes=[process.model_dump(exclude={"intake"}) for process in running],
        )


def sites(connection: sa.Connection) -> list[str]:
    """Return the sites that have sent an event, and those whose WMS has yet to be read."""
    return sorted({*revisions.all_sites(connection), *wms.read_current(connection)})


def _site_status(connection: sa.Connection, site: str) -> SiteStatus:
    def rows(sql: str) -> list[dict[str, Any]]:
        parameters = {"site": site, "lease": leases.planner_of(site), "now": utc_now()}
        return [dict(row) for row in connection.execute(sa.text(sql), parameters).mappings()]

    states = rows("SELECT state, count(*) FROM orders WHERE site = :site GROUP BY state")
    waiting = {}
    for kind, facts, referred_table, key in _REFERENCES:
        (found,) = rows(f"""
            SELECT count(*), min(t.{key}) AS example
            FROM {facts} t LEFT JOIN {referred_table} m USING (site, {key})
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
        lists=rows(_COUNT_LISTS)[0],
        pickers_waiting=_pickers_waiting(SiteReader(connection, site)),
        held=rows(_SELECT_OLDEST_HELD),
        waiting_for_data=waiting,
        replenishments=rows(f"{gauges.COUNT_REPLENISHMENTS} site = :site")[0],
        unknown_fields=unknown_fields.of_site(connection, site),
        wms=wms.read(connection, site),
    )


def _pickers_waiting(reader: SiteReader) -> int:
    """Count the pickers who have asked for work and have no live list."""
    states = [live.state for live in reader.lists(None).values() if not live.state.closed_at]
    with_a_list = {name for state in states for name in (state.requested_by, state.started_by)}
    asking = {picker.name for picker in reader.pickers(None).values() if picker.is_asking}
    return len(asking - with_a_list)
