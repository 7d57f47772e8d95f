"""What a connection to a WMS remembers, and the barcodes of bins."""

from alembic import op

revision = "0006"
down_revision = "0005"

_CODE = 'text COLLATE "C"'

_CHANGES = f"""
    ALTER TABLE bins ADD barcodes jsonb NOT NULL DEFAULT '[]';
    CREATE TABLE wms_records (
        site {_CODE}, kind {_CODE}, key {_CODE}, document jsonb NOT NULL, problem text,
        changed_at timestamptz NOT NULL, is_closed boolean NOT NULL, PRIMARY KEY (site, kind, key)
    );
    CREATE INDEX wms_records_open ON wms_records (site, kind) WHERE NOT is_closed;
    CREATE INDEX wms_records_with_problems ON wms_records (site) WHERE problem IS NOT NULL
"""


def upgrade() -> None:
    op.execute(_CHANGES)
