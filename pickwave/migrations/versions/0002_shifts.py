"""Revisions of started lists, zones, lots, rules, pickers' statuses and shadow mode."""

from alembic import op

revision = "0002"
down_revision = "0001"

_CODE = 'text COLLATE "C"'
_STAMP = f"at timestamptz NOT NULL, event {_CODE} NOT NULL"

_FACTS = f"""
    ALTER TABLE bins ADD zone {_CODE};
    ALTER TABLE pickers ADD zones jsonb;
    ALTER TABLE work_requests ADD resumed_event {_CODE};
    ALTER TABLE orders ADD carrier {_CODE}, ADD partial boolean NOT NULL DEFAULT false,
        ADD delivery jsonb, ADD warned_for timestamptz;
    CREATE TABLE picker_statuses (
        site {_CODE}, picker {_CODE}, status text NOT NULL, {_STAMP}, PRIMARY KEY (site, picker)
    );
    CREATE TABLE lots (
        site {_CODE}, sku {_CODE}, lot {_CODE}, expires_on date NOT NULL, {_STAMP},
        PRIMARY KEY (site, sku, lot)
    );
    CREATE TABLE rules (
        site {_CODE}, name {_CODE}, type text NOT NULL, data jsonb NOT NULL,
        version bigint NOT NULL, {_STAMP}, PRIMARY KEY (site, name)
    );
    CREATE TABLE wms_tours (
        site {_CODE}, tour_id {_CODE}, picks jsonb NOT NULL, {_STAMP}, PRIMARY KEY (site, tour_id)
    );
    CREATE TABLE wms_orders (site {_CODE}, order_id {_CODE}, PRIMARY KEY (site, order_id));
    CREATE TABLE shadow_lines (
        site {_CODE}, order_id {_CODE}, list_id {_CODE}, line_id integer,
        order_line_id {_CODE} NOT NULL, sku {_CODE} NOT NULL, quantity numeric(15, 6) NOT NULL,
        metres double precision NOT NULL, at timestamptz NOT NULL,
        PRIMARY KEY (site, order_id, list_id, line_id)
    );
    CREATE UNLOGGED TABLE outlooks (site {_CODE} PRIMARY KEY, document text NOT NULL);
    -- The record of changes has new keys; without it, a planner reads its whole site once.
    DELETE FROM changes;
"""

# Until now only unstarted lists were revised, and only by taking away.
_LISTS = """
    ALTER TABLE pick_lists
        ADD taken_revision integer, ADD reported_revision integer, ADD heard_at timestamptz;
    UPDATE pick_lists p SET taken_revision = revision, heard_at = greatest(
        started_at, finished_at,
        (SELECT max(confirmed_at) FROM list_lines l WHERE (l.site, l.list_id) = (p.site, p.list_id))
    );
    ALTER TABLE pick_lists ALTER taken_revision SET NOT NULL;
    CREATE INDEX pick_lists_by_finish ON pick_lists (site, finished_at);

    ALTER TABLE list_lines
        ALTER promised DROP EXPRESSION, ALTER taken DROP EXPRESSION,
        ALTER settled_at DROP EXPRESSION,
        ADD tote integer, ADD quantities jsonb, ADD doubtful numeric(15, 6);
    ALTER TABLE list_lines RENAME freed TO unpicked;
    UPDATE list_lines l SET
        tote = t.tote,
        quantities = jsonb_build_array(jsonb_build_array(1, quantity::text)),
        doubtful = 0,
        closed_at = coalesce(p.finished_at, p.withdrawn_at)
    FROM totes t JOIN pick_lists p USING (site, list_id)
    WHERE (t.site, t.list_id, t.order_id) = (l.site, l.list_id, l.order_id);
    ALTER TABLE list_lines
        DROP quantity, ALTER tote SET NOT NULL, ALTER quantities SET NOT NULL,
        ALTER taken SET NOT NULL, ALTER promised SET NOT NULL, ALTER doubtful SET NOT NULL,
        ADD CONSTRAINT list_lines_not_negative CHECK (least(taken, promised, doubtful) >= 0);
"""


def upgrade() -> None:
    op.execute(_FACTS)
    op.execute(_LISTS)
