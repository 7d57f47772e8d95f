"""The table in which a connection to a WMS remembers what the two sides last agreed on."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from pickwave.db.tables.base import Time, keys, metadata, required

# `connectors/wms/sync/records.py` has the kinds of record, and the fields of their documents.
wms_records = sa.Table(
    "wms_records",
    metadata,
    *keys("site", "kind", "key"),
    required("document", JSONB),
    # What a person has to look at, such as a write that the WMS refuses.
    sa.Column("problem", sa.Text),
    required("changed_at", Time),
    # A record that needs no more work is kept for a while, since a report can come late.
    required("is_closed", sa.Boolean),
    sa.Index("wms_records_open", "site", "kind", postgresql_where=sa.text("NOT is_closed")),
    sa.Index("wms_records_with_problems", "site", postgresql_where=sa.text("problem IS NOT NULL")),
)
