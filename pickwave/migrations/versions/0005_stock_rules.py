"""Owners, containers, reservations, totes, real picks, replenishments and unknown fields."""

from alembic import op

revision = "0005"
down_revision = "0004"

_CODE = 'text COLLATE "C"'
_EXACT = "numeric(15, 6)"
_FLAG = "boolean NOT NULL DEFAULT false"
_STAMP = f"at timestamptz NOT NULL, event {_CODE} NOT NULL"
_ADD_OWNER_AND_CONTAINER = (
    f"ADD owner {_CODE} NOT NULL DEFAULT '', ADD container {_CODE} NOT NULL DEFAULT ''"
)
_ADD_DATES = "ADD expires_on date, ADD received_on date"

_SITE_DATA = f"""
    ALTER TABLE bins ADD reserve {_FLAG};
    ALTER TABLE skus ADD rotation text NOT NULL DEFAULT 'fefo',
        ADD stocked boolean NOT NULL DEFAULT true,
        ADD tolerance_percent {_EXACT} NOT NULL DEFAULT 0;
    CREATE INDEX skus_with_terms ON skus (site) WHERE NOT stocked OR tolerance_percent > 0;
    ALTER TABLE carts ADD tote_volume_l {_EXACT}, ADD tote_weight_kg {_EXACT},
        ADD singles_per_tote integer NOT NULL DEFAULT 1;
    CREATE TABLE unknown_fields (
        site {_CODE}, event_type {_CODE}, field {_CODE}, events bigint NOT NULL,
        last_seen_at timestamptz NOT NULL, PRIMARY KEY (site, event_type, field)
    );
"""

# An order that the WMS picked itself is dated by its latest tour.
_ORDERS = f"""
    ALTER TABLE orders ADD owner {_CODE}, ADD shelf_life_days integer, ADD not_before timestamptz,
        ADD keep_stock {_FLAG}, ADD stamps jsonb;
    UPDATE orders SET stamps = jsonb_build_array(
        jsonb_build_array(version, placed_at, ''), jsonb_build_array(version, at, event)
    ) WHERE placed_at <> at;
    ALTER TABLE cancellations ADD event {_CODE}, ADD restocked_at timestamptz,
        ADD restocked_by {_CODE};
    CREATE INDEX cancellations_restocked ON cancellations (site) WHERE restocked_at IS NOT NULL;
    ALTER TABLE wms_orders ADD at timestamptz NOT NULL DEFAULT 'epoch',
        ADD event {_CODE} NOT NULL DEFAULT '';
    UPDATE wms_orders w SET at = tours.at FROM (
        SELECT site, pick->>'order_id' AS order_id, max(at) AS at
        FROM wms_tours, jsonb_array_elements(picks) AS pick GROUP BY 1, 2
    ) tours WHERE (w.site, w.order_id) = (tours.site, tours.order_id);
    ALTER TABLE wms_orders ALTER at DROP DEFAULT, ALTER event DROP DEFAULT;
"""

# An expiry date without a lot applied to all of the SKU's bins, so each of them is given it.
_STOCK = f"""
    ALTER TABLE stock_levels {_ADD_OWNER_AND_CONTAINER}, {_ADD_DATES},
        DROP CONSTRAINT stock_levels_pkey,
        ADD PRIMARY KEY (site, sku, bin, lot, owner, container);
    ALTER TABLE stock_adjustments {_ADD_OWNER_AND_CONTAINER}, {_ADD_DATES}, ADD event {_CODE},
        DROP CONSTRAINT stock_adjustments_pkey,
        ADD PRIMARY KEY (site, sku, bin, lot, owner, container, at, event_hash);
    CREATE TABLE stock_dates (
        site {_CODE}, sku {_CODE}, lot {_CODE}, kind {_CODE}, bin {_CODE}, owner {_CODE},
        container {_CODE}, day date NOT NULL, {_STAMP},
        PRIMARY KEY (site, sku, lot, kind, bin, owner, container)
    );
    INSERT INTO stock_dates
    SELECT site, sku, lot, 'expires_on', bin, '', '', lots.expires_on, lots.at, lots.event
    FROM lots JOIN stock_levels USING (site, sku, lot) WHERE lot = '';
    UPDATE stock_levels s SET expires_on = lots.expires_on FROM lots
    WHERE (lots.site, lots.sku, lots.lot) = (s.site, s.sku, s.lot) AND s.lot = '';
    ALTER TABLE lots ADD owner {_CODE} NOT NULL DEFAULT '', DROP CONSTRAINT lots_pkey,
        ADD PRIMARY KEY (site, sku, lot, owner);
    CREATE TABLE replenishments (
        site {_CODE}, sku {_CODE}, request_id {_CODE}, lot {_CODE} NOT NULL, owner {_CODE} NOT NULL,
        container {_CODE} NOT NULL, from_bin {_CODE} NOT NULL, to_bin {_CODE} NOT NULL,
        awaited {_EXACT} NOT NULL, pick_stock {_EXACT} NOT NULL, overdue_at timestamptz NOT NULL,
        expires_on date, due_at timestamptz NOT NULL, PRIMARY KEY (site, sku, request_id)
    );
"""

_LISTS = f"""
    ALTER TABLE pick_lists ADD claimed_at timestamptz, ADD claimed_by {_CODE},
        ADD changed_hands {_FLAG}, ADD finished_by {_CODE};
    UPDATE pick_lists
    SET claimed_at = started_at, claimed_by = '',
        changed_hands = coalesce(started_by <> requested_by, false)
    WHERE started_by IS NOT NULL AND finished_at IS NULL AND withdrawn_at IS NULL;
    DROP INDEX pick_lists_one_live_for_a_picker;
    CREATE UNIQUE INDEX pick_lists_one_live_for_a_picker ON pick_lists (site, requested_by)
        WHERE finished_at IS NULL AND withdrawn_at IS NULL AND NOT changed_hands;
    ALTER TABLE list_lines {_ADD_OWNER_AND_CONTAINER}, ADD reports jsonb, ADD recalls jsonb,
        ADD closed_by {_CODE}, ADD itemised_lot {_CODE};
    CREATE TABLE itemised_picks (
        site {_CODE}, list_id {_CODE}, line_id integer, item integer, sku {_CODE} NOT NULL,
        bin {_CODE} NOT NULL, lot {_CODE} NOT NULL, owner {_CODE} NOT NULL,
        container {_CODE} NOT NULL, is_bin_named boolean NOT NULL, is_lot_named boolean NOT NULL,
        is_container_named boolean NOT NULL, short boolean NOT NULL, quantity {_EXACT} NOT NULL,
        {_STAMP}, PRIMARY KEY (site, list_id, line_id, item),
        CONSTRAINT itemised_picks_pick_lists_fkey FOREIGN KEY (site, list_id) REFERENCES pick_lists
    );
    CREATE INDEX itemised_picks_by_stock ON itemised_picks (site, sku, at);
"""

_SLOTTING = f"""
    ALTER TABLE past_orders ADD owner {_CODE};
    ALTER TABLE moves ADD owner {_CODE};
    ALTER TABLE put_aways ADD owner {_CODE};
"""


def upgrade() -> None:
    for changes in _SITE_DATA, _ORDERS, _STOCK, _LISTS, _SLOTTING:
        op.execute(changes)
