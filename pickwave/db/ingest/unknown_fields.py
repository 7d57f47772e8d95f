"""Count the fields that events carry and that pickwave does not know, and read the counts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from pickwave.db.core.engine import execute_rows, rows_of
from pickwave.db.tables.facts import unknown_fields
from pickwave.domain.envelope import DecodedRecord, Event
from pickwave.domain.message import SiteMessage
from pickwave.domain.unknown_fields import (
    MAX_FIELDS_PER_TYPE,
    UnknownField,
    describe,
    nearest_known,
)

# Add to the counts. A new field is stored only while its site and type have room for it.
_ADD_COUNTS = f"""
    INSERT INTO unknown_fields AS old (site, event_type, field, events, last_seen_at)
    SELECT site, event_type, field, events, now() FROM (
        SELECT r.*, u.site IS NOT NULL AS is_stored,
            row_number() OVER (PARTITION BY r.site, r.event_type, u.site ORDER BY r.field) AS place
        FROM {rows_of(unknown_fields, "site", "event_type", "field", "events")}
        LEFT JOIN unknown_fields u USING (site, event_type, field)
    ) r LEFT JOIN (
        SELECT site, event_type, count(*) AS stored FROM unknown_fields
        WHERE site = ANY(:sites) GROUP BY site, event_type
    ) s USING (site, event_type)
    WHERE is_stored OR coalesce(stored, 0) + place <= {MAX_FIELDS_PER_TYPE}
    ON CONFLICT (site, event_type, field)
    DO UPDATE SET events = old.events + excluded.events, last_seen_at = excluded.last_seen_at
    RETURNING site, event_type, field, events
"""

_SELECT_OF_SITE = """
    SELECT event_type, field, events, last_seen_at FROM unknown_fields WHERE site = :site
    ORDER BY event_type, field
"""


@dataclass
class FieldCount:
    """How many of a site's events of one type have carried an unknown field."""

    event_type: str
    field: str
    nearest: str | None
    """The known field that it most resembles, if it resembles any."""
    events: int
    last_seen_at: datetime

    def describe(self) -> str:
        """Say in one line what is ignored, and when it was last seen."""
        seen = f"last seen {self.last_seen_at:%Y-%m-%d %H:%M} UTC"
        return f"{describe(self.event_type, self.field, self.events)} ({seen})"


def count(
    connection: sa.Connection,
    records: Sequence[DecodedRecord],
    new_events: Sequence[Event[SiteMessage]],
) -> list[UnknownField]:
    """Count the unknown fields of those records whose events are new. Return the first sightings.

    The caller holds the sites' locks. A batch without unknown fields costs no query.
    """
    # Events are told apart by identity, because a repeat is equal to the event that was kept.
    carried = {
        id(event): record.unknown_fields for record, event in records if record.unknown_fields
    }
    if not carried:
        return []
    # Most events of a type carry the same fields, so those are counted together first.
    alike = Counter((e.data.site, e.type, carried[id(e)]) for e in new_events if id(e) in carried)
    counts = Counter[UnknownField]()
    for (site, event_type, fields), events in alike.items():
        for field in fields:
            counts[UnknownField(site, event_type, field)] += events
    if not counts:
        return []

    rows = [unknown._asdict() | {"events": events} for unknown, events in counts.items()]
    sites = list({unknown.site for unknown in counts})
    stored = execute_rows(connection, _ADD_COUNTS, rows, sites=sites)
    totals = {UnknownField(*key): total for *key, total in stored}
    return [unknown for unknown, total in totals.items() if total == counts[unknown]]


def of_site(connection: sa.Connection, site: str) -> list[FieldCount]:
    """Return a site's unknown fields. Those that resemble a known field come first."""
    rows = connection.execute(sa.text(_SELECT_OF_SITE), {"site": site})
    counts = [
        FieldCount(event_type, field, nearest_known(event_type, field), events, last_seen_at)
        for event_type, field, events, last_seen_at in rows
    ]
    return sorted(counts, key=lambda counted: counted.nearest is None)
