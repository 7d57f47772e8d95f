"""What bins and SKUs allow, past orders and forecasts, and slotting's runs, proposals and moves."""

from alembic import op

revision = "0004"
down_revision = "0003"

_CODE = 'text COLLATE "C"'
_STAMP = f"at timestamptz NOT NULL, event {_CODE} NOT NULL"
_PINNED = "pinned boolean NOT NULL DEFAULT false"

_CHANGES = f"""
    ALTER TABLE bins ADD max_volume_l numeric(15, 6), ADD max_weight_kg numeric(15, 6),
        ADD storage_class {_CODE}, ADD {_PINNED}, ADD shelf {_CODE}, ADD position integer,
        ADD abc_class text;
    ALTER TABLE skus ADD storage_class {_CODE}, ADD family {_CODE}, ADD {_PINNED},
        ADD barcodes jsonb NOT NULL DEFAULT '[]';
    CREATE TABLE forecasts (
        site {_CODE} PRIMARY KEY, orders jsonb NOT NULL, until date,
        version bigint NOT NULL, {_STAMP}
    );
    CREATE TABLE past_orders (
        site {_CODE}, order_id {_CODE}, lines jsonb NOT NULL, {_STAMP}, PRIMARY KEY (site, order_id)
    );
    CREATE TABLE slotting_runs (
        site {_CODE}, occurrence timestamptz, state text NOT NULL, attempt integer NOT NULL,
        retry_at timestamptz NOT NULL, finished_at timestamptz, error text,
        PRIMARY KEY (site, occurrence)
    );
    CREATE TABLE proposals (
        site {_CODE}, proposal_id {_CODE}, proposed_at timestamptz NOT NULL, document text NOT NULL,
        realised jsonb, PRIMARY KEY (site, proposal_id)
    );
    CREATE TABLE moves (
        site {_CODE}, move_id {_CODE}, proposal_id {_CODE} NOT NULL,
        grouped integer NOT NULL, chain integer NOT NULL, turn integer NOT NULL,
        sku {_CODE} NOT NULL, from_bin {_CODE} NOT NULL, to_bin {_CODE} NOT NULL,
        quantity numeric(15, 6) NOT NULL, displaces boolean NOT NULL,
        saving_m_per_day double precision NOT NULL, state text NOT NULL, detail text, lots jsonb,
        released_at timestamptz, done_at timestamptz, PRIMARY KEY (site, move_id)
    );
    CREATE INDEX moves_by_proposal ON moves (site, proposal_id);
    CREATE INDEX moves_by_state ON moves (state, site);
    CREATE TABLE put_aways (
        site {_CODE}, request_id {_CODE}, sku {_CODE} NOT NULL, quantity numeric(15, 6) NOT NULL,
        bin {_CODE}, answered_at timestamptz, PRIMARY KEY (site, request_id)
    );
    CREATE INDEX put_aways_by_answer ON put_aways (answered_at);
"""


def upgrade() -> None:
    op.execute(_CHANGES)
