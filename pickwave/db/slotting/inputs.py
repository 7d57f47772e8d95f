"""Read a site for slotting."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter

from pickwave.db.planning.reader import STOCK, SiteReader
from pickwave.domain.slotting import ExpectedOrder
from pickwave.planner.slotting.inputs import SlottingInput, unreachable_bins
from pickwave.planner.slotting.moves import OPEN, BinContents, StockRow
from pickwave.planner.slotting.nightly import CompletedMoves
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.planner.state.snapshot import BinLot
from pickwave.solvers.slotting.model.records import Holding, Move, SkuOrder

_EXPECTED = TypeAdapter(list[ExpectedOrder])

# The window ends at the latest order, so that an old export can be learned from too.
_HISTORY = """
    WITH known AS (
        SELECT order_id, placed_at AS at, lines FROM orders
        WHERE site = :site AND state <> 'cancelled'
        UNION ALL
        SELECT order_id, at, lines FROM past_orders p WHERE site = :site
            AND NOT EXISTS (SELECT FROM orders o WHERE (o.site, o.order_id) = (p.site, p.order_id))
    )
    SELECT * FROM (
        SELECT * FROM known WHERE at > (SELECT max(at) FROM known) - :span
        ORDER BY at DESC LIMIT :most
    ) latest ORDER BY at, order_id
"""
_FORECAST = """
    SELECT orders FROM forecasts WHERE site = :site AND coalesce(until >= CAST(:now AS date), true)
"""
_PROMISED = "FROM put_aways WHERE site = :site AND answered_at > :now - interval '1 day'"
_BUSY = f"""
    SELECT sku, from_bin, to_bin, state <> 'done' FROM moves
    WHERE site = :site AND (state = ANY(:states) OR done_at > :rested)
    UNION ALL
    SELECT NULL, bin, bin, true {_PROMISED}
"""
_LISTED = """
    SELECT sku, bin FROM list_lines
    WHERE site = :site AND sku = ANY(:skus) AND bin = ANY(:bins) AND closed_at IS NULL
"""
_MADE = """
    SELECT proposal_id, sku, quantity, from_bin, to_bin, displaces, done_at, saving_m_per_day
    FROM moves m JOIN proposals p USING (site, proposal_id)
    WHERE site = :site AND state = 'done' AND realised IS NULL AND NOT EXISTS (
        SELECT FROM moves o
        WHERE (o.site, o.proposal_id) = (m.site, m.proposal_id)
            AND state IN ('approved', 'released')
    )
    ORDER BY turn
"""


def read(
    engine: sa.Engine,
    site: str,
    options: SlottingOptions,
    now: datetime,
    *,
    for_put_away: bool = False,
) -> SlottingInput:
    """Put-away leaves alone the bins of proposed moves too; a new proposal replaces those."""
    given = {
        "site": site,
        "now": now,
        "span": timedelta(options.history_days),
        "most": 20_000 if for_put_away else 1_000_000,
        "rested": now - timedelta(options.rest_days),
        "states": list(OPEN if for_put_away else OPEN[1:]),
    }
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        reader = SiteReader(connection, site)
        stock = connection.execute(sa.text(f"{STOCK} site = :site ORDER BY sku, bin"), given).all()
        busy, history = (connection.execute(sa.text(q), given).all() for q in (_BUSY, _HISTORY))
        rules = reader.site_rules()
        blocked = {
            b for sku, b, lot, _, n, _ in stock if n > 0 and rules.block_on(sku, BinLot(b, lot))
        }
        return SlottingInput(
            reader.layout(),
            dict(sorted(reader.bins(None).items())),
            reader.skus(None),
            list(reader.carts(None).values()),
            [Holding(sku, bin_, max(there, Decimal(0))) for sku, bin_, _, _, there, _ in stock],
            [(at, SkuOrder(name, list(map(_line, lines)))) for name, at, lines in history],
            _EXPECTED.validate_python(connection.scalar(sa.text(_FORECAST), given) or []),
            rules,
            {sku for sku, *_ in busy},
            blocked | {bin_ for _, *bins, is_open in busy if is_open for bin_ in bins},
        )


def completed_moves(connection: sa.Connection, site: str) -> list[CompletedMoves]:
    """Of the proposals that are over, and whose saving has not been reported."""
    rows: dict[str, list[Any]] = defaultdict(list)
    for row in connection.execute(sa.text(_MADE), {"site": site}):
        rows[row.proposal_id].append(row)
    return [
        CompletedMoves(
            proposal_id,
            [Move(*row[1:6]) for row in done],
            max(row.done_at for row in done),
            sum(row.saving_m_per_day for row in done),
        )
        for proposal_id, done in rows.items()
    ]


def bin_contents(
    connection: sa.Connection,
    site: str,
    bins: Collection[str],
    skus: Collection[str],
    now: datetime,
) -> BinContents:
    reader, stock = SiteReader(connection, site), defaultdict(list)
    given = {"site": site, "bins": list(bins), "skus": list(skus)}
    listed = {(sku, bin_) for sku, bin_ in connection.execute(sa.text(_LISTED), given)}
    sql = sa.text(f"{STOCK} site = :site AND bin = ANY(:bins) ORDER BY lot")
    for sku, bin_, lot, _, there, held in connection.execute(sql, given):
        stock[bin_].append(StockRow(sku, lot, there, held > 0 or (sku, bin_) in listed))
    places, rules = reader.bins(bins), reader.site_rules()
    closed = unreachable_bins(reader.layout(), rules, places) if rules.closed else set()
    promised = connection.scalars(sa.text(f"SELECT bin {_PROMISED}"), {"site": site, "now": now})
    return BinContents(
        places,
        reader.skus({x.sku for some in stock.values() for x in some}),
        stock,
        rules,
        closed,
        set(promised),
    )


def _line(line: dict[str, Any]) -> tuple[str, Decimal]:
    return line["sku"], Decimal(str(line["quantity"])) * line.get("pack_size", 1)
