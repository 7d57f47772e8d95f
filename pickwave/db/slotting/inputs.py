"""Read what slotting needs to know of a site: its bins, stock, demand and earlier moves."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter

from pickwave.db.planning.reader import SiteReader
from pickwave.db.planning.stock_statements import SELECT_STOCK
from pickwave.domain.slotting import ExpectedOrder
from pickwave.planner.slotting.inputs import SlottingInput, unreachable_bins
from pickwave.planner.slotting.moves import OPEN_STATES, BinContents, StockRow
from pickwave.planner.slotting.nightly import CompletedMoves
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.planner.state.rules import SiteRules
from pickwave.planner.state.snapshot import BinLot
from pickwave.solvers.slotting.model.records import Holding, Move, SkuOrder

_Row = sa.Row[*tuple[Any, ...]]

# The most past orders that a slotting run reads. This bounds its memory.
_MAX_ORDERS = 1_000_000
# Put-away reads far fewer, because somebody is waiting for its answer.
_MAX_ORDERS_FOR_PUT_AWAY = 20_000

_EXPECTED_ORDERS = TypeAdapter(list[ExpectedOrder])

# The site's own and its archived orders, oldest first. The window ends at the latest order and not
# at the present, so that an old export can be learned from too.
_SELECT_HISTORY = """
    WITH known AS (
        SELECT order_id, placed_at AS at, lines FROM orders
        WHERE site = :site AND state <> 'cancelled'
        UNION ALL
        SELECT order_id, at, lines FROM past_orders p WHERE site = :site
            AND NOT EXISTS (SELECT FROM orders o WHERE (o.site, o.order_id) = (p.site, p.order_id))
    )
    SELECT * FROM (
        SELECT * FROM known WHERE at > (SELECT max(at) FROM known) - :span
        ORDER BY at DESC LIMIT :max_orders
    ) latest ORDER BY at, order_id
"""
_SELECT_FORECAST = """
    SELECT orders FROM forecasts WHERE site = :site AND coalesce(until >= CAST(:now AS date), true)
"""
# A bin that put-away has proposed is reserved for a day.
_FROM_RESERVED_BINS = "FROM put_aways WHERE site = :site AND answered_at > :now - interval '1 day'"
# What slotting must leave alone. An open move keeps its SKU and its bins busy, a move that was done
# lately only its SKU, and a put-away only its bin.
_SELECT_BUSY = f"""
    SELECT sku, from_bin, to_bin, state <> 'done' AS are_bins_busy FROM moves
    WHERE site = :site AND (state = ANY(:states) OR done_at > :resting_since)
    UNION ALL
    SELECT NULL, bin, bin, true {_FROM_RESERVED_BINS}
"""
_SELECT_STOCK_ON_LIVE_LISTS = """
    SELECT sku, bin FROM list_lines
    WHERE site = :site AND sku = ANY(:skus) AND bin = ANY(:bins) AND closed_at IS NULL
"""
# The moves that were done, of the proposals that have no more under way and no reported saving.
_SELECT_COMPLETED_MOVES = """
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
    """Read the input of a slotting run, or of a put-away.

    Put-away also leaves alone the bins of moves that are only proposed. A slotting run need not,
    because its own proposal replaces those moves.
    """
    if for_put_away:
        max_orders = _MAX_ORDERS_FOR_PUT_AWAY
        busy_states = list(OPEN_STATES)
    else:
        max_orders = _MAX_ORDERS
        busy_states = [state for state in OPEN_STATES if state != "proposed"]
    parameters = {
        "site": site,
        "now": now,
        "span": timedelta(days=options.history_days),
        "max_orders": max_orders,
        "resting_since": now - timedelta(days=options.rest_days),
        "states": busy_states,
    }
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:

        def select(sql: str) -> Sequence[_Row]:
            return connection.execute(sa.text(sql), parameters).all()

        stock = select(f"{SELECT_STOCK} site = :site ORDER BY sku, bin")
        busy = select(_SELECT_BUSY)
        history = select(_SELECT_HISTORY)
        forecast = connection.scalar(sa.text(_SELECT_FORECAST), parameters) or []
        reader = SiteReader(connection, site)
        rules = reader.site_rules()
        return SlottingInput(
            reader.layout(),
            dict(sorted(reader.bins(None).items())),
            reader.skus(None),
            list(reader.carts(None).values()),
            _holdings(stock),
            [(at, _sku_order(order_id, lines)) for order_id, at, lines in history],
            _EXPECTED_ORDERS.validate_python(forecast),
            rules,
            {row.sku for row in busy},
            _busy_bins(busy) | _bins_with_blocked_stock(stock, rules),
        )


def completed_moves(connection: sa.Connection, site: str) -> list[CompletedMoves]:
    """Return the moves done for each proposal that is over and has no reported saving yet."""
    by_proposal: dict[str, list[_Row]] = defaultdict(list)
    for row in connection.execute(sa.text(_SELECT_COMPLETED_MOVES), {"site": site}):
        by_proposal[row.proposal_id].append(row)
    return [
        CompletedMoves(
            proposal_id,
            [Move(row.sku, row.quantity, row.from_bin, row.to_bin, row.displaces) for row in rows],
            max(row.done_at for row in rows),
            sum(row.saving_m_per_day for row in rows),
        )
        for proposal_id, rows in by_proposal.items()
    ]


def bin_contents(
    connection: sa.Connection,
    site: str,
    bins: Collection[str],
    skus: Collection[str],
    now: datetime,
) -> BinContents:
    """Read what some bins hold now, to check whether the moves of these SKUs can be released."""
    parameters = {"site": site, "bins": list(bins), "skus": list(skus), "now": now}
    listed_rows = connection.execute(sa.text(_SELECT_STOCK_ON_LIVE_LISTS), parameters)
    on_live_lists = {(row.sku, row.bin) for row in listed_rows}
    stock = defaultdict(list)
    stock_sql = sa.text(f"{SELECT_STOCK} site = :site AND bin = ANY(:bins) ORDER BY lot")
    for row in connection.execute(stock_sql, parameters):
        is_listed = row.reserved > 0 or (row.sku, row.bin) in on_live_lists
        stock[row.bin].append(StockRow(row.sku, row.lot, row.on_hand, is_listed))

    reader = SiteReader(connection, site)
    definitions = reader.bins(bins)
    rules = reader.site_rules()
    unreachable = unreachable_bins(reader.layout(), rules, definitions) if rules.closed else set()
    reserved = set(connection.scalars(sa.text(f"SELECT bin {_FROM_RESERVED_BINS}"), parameters))
    stocked_skus = reader.skus({held.sku for in_bin in stock.values() for held in in_bin})
    return BinContents(definitions, stocked_skus, stock, rules, unreachable, reserved)


def _holdings(stock: Iterable[_Row]) -> list[Holding]:
    return [Holding(row.sku, row.bin, max(row.on_hand, Decimal(0))) for row in stock]


def _busy_bins(busy: Iterable[_Row]) -> set[str]:
    return {name for row in busy if row.are_bins_busy for name in (row.from_bin, row.to_bin)}


def _bins_with_blocked_stock(stock: Iterable[_Row], rules: SiteRules) -> set[str]:
    return {
        row.bin
        for row in stock
        if row.on_hand > 0 and rules.block_on(row.sku, BinLot(row.bin, row.lot))
    }


def _sku_order(order_id: str, lines: list[dict[str, Any]]) -> SkuOrder:
    """Return an order with each line's quantity in base units."""
    quantities = [
        (line["sku"], Decimal(str(line["quantity"])) * line.get("pack_size", 1)) for line in lines
    ]
    return SkuOrder(order_id, quantities)
