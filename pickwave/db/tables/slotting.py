"""The tables of slotting: its demand, runs, proposals, moves and put-aways."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from pickwave.db.tables.base import Code, Exact, Time, keys, metadata, required, stamp, versioned

forecasts = versioned("forecasts", [], required("orders", JSONB), sa.Column("until", sa.Date))

past_orders = sa.Table(
    "past_orders",
    metadata,
    *keys("site", "order_id"),
    required("lines", JSONB),
    *stamp(),
    sa.Column("owner", Code),
)

# The key lets each occurrence of a site's schedule run only once, however many processes there are
# and whatever their clocks say.
slotting_runs = sa.Table(
    "slotting_runs",
    metadata,
    *keys("site"),
    sa.Column("occurrence", Time, primary_key=True),
    required("state", sa.Text),
    required("attempt", sa.Integer),
    required("retry_at", Time),
    sa.Column("finished_at", Time),
    sa.Column("error", sa.Text),
)

proposals = sa.Table(
    "proposals",
    metadata,
    *keys("site", "proposal_id"),
    required("proposed_at", Time),
    required("document", sa.Text),
    sa.Column("realised", JSONB),
)

moves = sa.Table(
    "moves",
    metadata,
    *keys("site", "move_id"),
    required("proposal_id", Code),
    # The move's group in its proposal, the chain with which it is released, and its position on
    # the mover's path.
    *(required(name, sa.Integer) for name in ("grouped", "chain", "turn")),
    *(required(name, Code) for name in ("sku", "from_bin", "to_bin")),
    required("quantity", Exact),
    required("displaces", sa.Boolean),
    required("saving_m_per_day", sa.Double),
    required("state", sa.Text),
    sa.Column("detail", sa.Text),
    sa.Column("lots", JSONB),
    sa.Column("released_at", Time),
    sa.Column("done_at", Time),
    sa.Column("owner", Code),
    sa.Index("moves_by_proposal", "site", "proposal_id"),
    sa.Index("moves_by_state", "state", "site"),
)

put_aways = sa.Table(
    "put_aways",
    metadata,
    *keys("site", "request_id"),
    required("sku", Code),
    required("quantity", Exact),
    sa.Column("bin", Code),
    sa.Column("answered_at", Time),
    sa.Column("owner", Code),
    sa.Index("put_aways_by_answer", "answered_at"),
)
