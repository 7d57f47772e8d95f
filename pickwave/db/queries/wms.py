"""Read how each site's connection to its WMS is doing, for `status`, the console and metrics."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal

import sqlalchemy as sa

from pickwave.db.core import leases, processes, wms_records

State = Literal["up", "failing", "unserved", "removed"]

# Postgres does not know the settings. But every `ingest` process claims the leases of all the
# connections in its own, so one that such processes leave alone has been removed from them.
# Until then it alarms, in case it was in the settings of only one process, which has died.
_REMOVED_AFTER = timedelta(hours=1)
# The same, while no `ingest` process runs. This outlasts a long weekend.
_REMOVED_AFTER_WITHOUT_INGEST = timedelta(days=7)

# `lapsed` is the time since the lease ran out, which is negative while a process holds it.
_SELECT_CONNECTIONS = f"""
    SELECT site, document ->> 'wms' AS wms, document ->> 'url' AS url, problem,
        (document ->> 'heard_at')::timestamptz AS heard_at,
        now() - coalesce(expires_at, changed_at) AS lapsed
    FROM wms_records LEFT JOIN leases ON name = '{leases.wms_of("")}' || site
    WHERE kind = '{wms_records.CONNECTION}' AND NOT is_closed AND site = coalesce(:site, site)
"""


@dataclass
class WmsStatus:
    """The state of one connection. Its field names are keys of `pickwave status --json`."""

    name: str
    """The kind of WMS, as people write it."""
    url: str
    state: State
    heard_at: datetime | None
    """When the WMS last answered, or None if it never has."""
    error: str | None
    """Why the last attempt to reach it failed, if it did."""
    problems: list[dict[str, Any]]
    """The transfers and the refused writes that need a person, the latest first."""


def read(connection: sa.Connection, site: str) -> WmsStatus | None:
    """Return the status of the site's connection, or None if it has never had one."""
    return _read(connection, site).get(site)


def read_current(connection: sa.Connection) -> dict[str, WmsStatus]:
    """Return the status of every connection that has not been removed, by site."""
    return {site: wms for site, wms in _read(connection, None).items() if wms.state != "removed"}


def problems_about(connection: sa.Connection, site: str, names: Collection[str]) -> list[str]:
    """Return the problems with these transfers and lists, in words."""
    wms = read(connection, site)
    # A refused write's key ends with what it is about, as in "validate WH/OUT/00012".
    endings = tuple(f" {name}" for name in names)
    return [
        found["problem"]
        for found in (wms.problems if wms else ())
        if found["key"] in names or (found["kind"] == "write" and found["key"].endswith(endings))
    ]


def _read(connection: sa.Connection, site: str | None) -> dict[str, WmsStatus]:
    statuses = {}
    for row in connection.execute(sa.text(_SELECT_CONNECTIONS), {"site": site}).all():
        state = _state(connection, row.lapsed, row.problem)
        wms = statuses[row.site] = WmsStatus(row.wms, row.url, state, row.heard_at, None, [])
        if state != "removed":
            wms.error = row.problem
            wms.problems = [
                problem._asdict()
                for problem in wms_records.problems(connection, row.site)
                if problem.kind != wms_records.CONNECTION
            ]
    return statuses


def _state(connection: sa.Connection, lapsed: timedelta, error: str | None) -> State:
    if lapsed < timedelta(0):
        return "failing" if error else "up"
    has_ingest = any("ingest" in process.roles for process in processes.running(connection))
    limit = _REMOVED_AFTER if has_ingest else _REMOVED_AFTER_WITHOUT_INGEST
    return "removed" if lapsed > limit else "unserved"
