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
from pickwave.domain.slotting import ExpectedOrder, SlottingProposed
from pickwave.planner.slotting.inputs import SlottingInput, unreachable_bins
from pickwave.planner.slotting.items import item_of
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
        SELECT order_id, placed_at AS at, lines, owner FROM orders
        WHERE site = :site AND state <> 'cancelled'
        UNION ALL
        SELECT order_id, at, lines, owner FROM past_orders p WHERE site = :site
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
# A bin that put-away has proposed is promised for a day.
_FROM_PROMISED_BINS = "FROM put_aways WHERE site = :site AND answered_at > :now - interval '1 day'"
# What slotting must leave alone. An open move keeps its item and its bins busy, a move that was
# done lately only its item, and a put-away only its bin.
_SELECT_BUSY = f"""
    SELECT sku, owner, from_bin, to_bin, state <> 'done' AS are_bins_busy FROM moves
    WHERE site = :site AND (state = ANY(:states) OR done_at > :resting_since)
    UNION ALL
    SELECT NULL, NULL, bin, bin, true {_FROM_PROMISED_BINS}
"""
_SELECT_ORDERS_WITH_RESERVATIONS = """
    SELECT DISTINCT order_id FROM orders, jsonb_array_elements(lines) AS line
    WHERE site = :site AND state NOT IN ('picked', 'cancelled') AND line->>'bin' = ANY(:bins)
"""
_SELECT_STOCK_ON_LIVE_LISTS = """
    SELECT sku, bin FROM list_lines
    WHERE site = :site AND sku = ANY(:skus) AND bin = ANY(:bins) AND closed_at IS NULL
"""
# The moves that were done, of the proposals that have no more under way and no reported saving.
_SELECT_COMPLETED_MOVES = """
    SELECT proposal_id, grouped, sku, owner, quantity, from_bin, to_bin, displaces, done_at,
        saving_m_per_day
    FROM moves m JOIN proposals p USING (site, proposal_id)
    WHERE site = :site AND state = 'done' AND realised IS NULL AND NOT EXISTS (
        SELECT FROM moves o
        WHERE (o.site, o.proposal_id) = (m.site, m.proposal_id)
            AND state IN ('approved', 'released')
    )
    ORDER BY turn
"""
_SELECT_PROPOSAL = "SELECT document FROM proposals WHERE (site, proposal_id) = (:site, :id)"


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

        stock = select(f"{SELECT_STOCK} site = :site ORDER BY sku, owner, bin")
        busy = select(_SELECT_BUSY)
        history = select(_SELECT_HISTORY)
        forecast = connection.scalar(sa.text(_SELECT_FORECAST), parameters) or []
        reader = SiteReader(connection, site)
        rules = reader.site_rules()
        bins = dict(sorted(reader.bins(None).items()))
        busy_bins = _busy_bins(busy) | _bins_with_blocked_stock(stock, rules)
        busy_bins |= _bins_with_uncounted_stock(stock, history)
        busy_bins |= _claims(connection, site, bins).keys()
        return SlottingInput(
            reader.layout(),
            bins,
            reader.skus(None),
            list(reader.carts(None).values()),
            _holdings(stock),
            [(at, _sku_order(order_id, lines, owner)) for order_id, at, lines, owner in history],
            _EXPECTED_ORDERS.validate_python(forecast),
            rules,
            {item_of(row.sku, row.owner) for row in busy if row.sku},
            busy_bins,
        )


def completed_moves(connection: sa.Connection, site: str) -> list[CompletedMoves]:
    """Return the moves done for each proposal that is over and has no reported saving yet."""
    by_proposal: dict[str, list[_Row]] = defaultdict(list)
    for row in connection.execute(sa.text(_SELECT_COMPLETED_MOVES), {"site": site}):
        by_proposal[row.proposal_id].append(row)
    completed = []
    for proposal_id, rows in by_proposal.items():
        document = connection.scalar(sa.text(_SELECT_PROPOSAL), {"site": site, "id": proposal_id})
        proposed = SlottingProposed.model_validate_json(document)
        groups = {group.group: group for group in proposed.groups}
        completed.append(
            CompletedMoves(
                proposal_id,
                [_move(row) for row in rows],
                max(row.done_at for row in rows),
                sum(row.saving_m_per_day for row in rows),
                [groups[row.grouped] for row in rows],
            )
        )
    return completed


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
    stock_sql = sa.text(f"{SELECT_STOCK} site = :site AND bin = ANY(:bins) ORDER BY lot, container")
    for row in connection.execute(stock_sql, parameters):
        is_listed = row.reserved > 0 or (row.sku, row.bin) in on_live_lists
        stock[row.bin].append(StockRow(row.sku, _bin_lot(row), row.on_hand, is_listed))

    reader = SiteReader(connection, site)
    definitions = reader.bins(bins)
    rules = reader.site_rules()
    unreachable = unreachable_bins(reader.layout(), rules, definitions) if rules.closed else set()
    promised = set(connection.scalars(sa.text(f"SELECT bin {_FROM_PROMISED_BINS}"), parameters))
    claims = _claims(connection, site, bins)
    stocked_skus = reader.skus({held.sku for in_bin in stock.values() for held in in_bin})
    return BinContents(definitions, stocked_skus, stock, rules, unreachable, promised, claims)


def _claims(connection: sa.Connection, site: str, bins: Collection[str]) -> dict[str, set[str]]:
    """Return the items that are reserved in these bins, or on their way to them from reserve.

    Bins that have none are left out. A reservation counts until its order's list is finished.
    """
    reader = SiteReader(connection, site)
    claims = defaultdict(set)
    parameters = {"site": site, "bins": list(bins)}
    order_ids = connection.scalars(sa.text(_SELECT_ORDERS_WITH_RESERVATIONS), parameters).all()
    for order in filter(None, reader.orders(order_ids).values()):
        for line, terms in order.terms.items():
            if terms.bin and (line in order.needed or order.on_live_list):
                claims[terms.bin].add(item_of(line.sku, order.owner_of(line)))
    for sku, replenishments in reader.replenishments(None).items():
        for asked in replenishments:
            claims[asked.to_bin].add(item_of(sku, asked.owner))
    return {bin_: items for bin_, items in claims.items() if bin_ in bins}


def _move(row: _Row) -> Move:
    return Move(item_of(row.sku, row.owner), row.quantity, row.from_bin, row.to_bin, row.displaces)


def _bin_lot(row: _Row) -> BinLot:
    return BinLot(row.bin, row.lot, row.expires_on, row.owner, row.container, row.received_on)


def _holdings(stock: Iterable[_Row]) -> list[Holding]:
    return [
        Holding(item_of(row.sku, row.owner), row.bin, max(row.on_hand, Decimal(0))) for row in stock
    ]


def _busy_bins(busy: Iterable[_Row]) -> set[str]:
    return {name for row in busy if row.are_bins_busy for name in (row.from_bin, row.to_bin)}


def _bins_with_blocked_stock(stock: Iterable[_Row], rules: SiteRules) -> set[str]:
    return {row.bin for row in stock if row.on_hand > 0 and rules.block_on(row.sku, _bin_lot(row))}


def _bins_with_uncounted_stock(stock: Iterable[_Row], history: Iterable[_Row]) -> set[str]:
    """Return the bins in which the WMS has reserved a SKU that has never had a level there.

    Such a bin looks empty, and probably is not.
    """
    reserved = {
        (line["sku"], line["bin"])
        for _, _, lines, _ in history
        for line in lines
        if line.get("bin") and line["quantity"]
    }
    return {bin_ for _, bin_ in reserved - {(row.sku, row.bin) for row in stock}}


def _sku_order(order_id: str, lines: list[dict[str, Any]], owner: str | None) -> SkuOrder:
    """Return an order with each line's item, and its quantity in base units."""
    quantities = [
        (item_of(line["sku"], owner), Decimal(str(line["quantity"])) * line.get("pack_size", 1))
        for line in lines
    ]
    return SkuOrder(order_id, quantities)
