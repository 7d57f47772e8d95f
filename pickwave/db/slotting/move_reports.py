"""Write what supervisors and the WMS say about proposals and moves."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from pickwave.db.core.revisions import ChangedKeys
from pickwave.db.planning import rules as rulings
from pickwave.db.planning.reader import STOCK
from pickwave.db.tables.slotting import moves, proposals
from pickwave.domain.message import Message
from pickwave.domain.slotting import (
    LotQuantity,
    MoveDone,
    MoveRefused,
    MoveReport,
    MovesWithdrawn,
    ProposalDecided,
    StockInTransit,
)

Report = ProposalDecided | MoveReport


def rejection_reason(connection: sa.Connection, report: Report) -> str | None:
    """Proposals and moves are stored before they are published, so nothing is worth waiting for."""
    site = report.site
    if isinstance(report, MoveReport):
        query = sa.select(moves.c.released_at).filter_by(site=site, move_id=report.move_id)
        is_released = connection.scalar(query) is not None
        return (
            None
            if is_released
            else f"data.move_id: site {site} has released no move {report.move_id}"
        )
    key = {"site": site, "proposal_id": report.proposal_id}
    if connection.scalar(sa.select(proposals.c.site).filter_by(**key)) is None:
        return f"data.proposal_id: site {site} has no proposal {report.proposal_id}"
    groups = connection.scalar(sa.select(sa.func.max(moves.c.grouped)).filter_by(**key)) or 0
    if (last := max(report.groups or [0])) > groups:
        return f"data.groups: proposal {report.proposal_id} has no group {last}"
    return None


def decide(connection: sa.Connection, decision: ProposalDecided) -> None:
    update = sa.update(moves).filter_by(site=decision.site, proposal_id=decision.proposal_id)
    update = update.where(moves.c.state.in_(["proposed", "approved"]))
    if decision.groups:
        update = update.where(moves.c.grouped.in_(decision.groups))
    connection.execute(update.values(state="approved" if decision.approved else "rejected"))


def note_done(
    connection: sa.Connection,
    report: MoveDone,
    at: datetime,
    touched: ChangedKeys,
    unwritten: Sequence[Mapping[str, Any]],
) -> list[dict[str, Any]]:
    """Returns the adjustments that carry the stock over. A move counts once, however late."""
    done = {"state": "done", "done_at": at}
    in_time = _close(connection, report, ["released"], **done)
    move = in_time or _close(connection, report, ["withdrawn", "refused"], **done)
    if move is None:
        return []
    if in_time:
        set_in_transit(connection, report.site, [(move.sku, move.from_bin)], False, touched)
    lots = [LotQuantity(**lot) for lot in move.lots] if report.lots is None else report.lots
    carried = [(x.lot, x.quantity) for x in lots]
    same = sa.select(sa.func.count()).select_from(moves)
    same = same.filter_by(site=report.site, sku=move.sku, from_bin=move.from_bin, state="done")
    # Since a move was given up, its stock may have been picked, or released for another move.
    if report.lots is None and not (in_time and connection.scalar(same) == 1):
        left = _left(connection, report.site, move.sku, move.from_bin, unwritten)
        carried = [(lot, min(quantity, left[lot])) for lot, quantity in carried if left[lot] > 0]
    return [
        {
            "site": report.site,
            "sku": move.sku,
            "bin": bin_,
            "lot": lot,
            "change": sign * quantity,
        }
        for lot, quantity in carried
        for bin_, sign in ((move.from_bin, -1), (move.to_bin, 1))
    ]


def note_refused(
    connection: sa.Connection, report: MoveRefused, touched: ChangedKeys
) -> list[Message]:
    """The rest of its group no longer pays as promised, and is withdrawn unless it is out."""
    move = _close(connection, report, ["released"], state="refused", detail=report.reason)
    if move is None:
        return []
    set_in_transit(connection, report.site, [(move.sku, move.from_bin)], False, touched)
    reason, key = (
        f"the WMS refused move {report.move_id}",
        {"site": report.site, "proposal_id": move.proposal_id},
    )
    rest = sa.update(moves).filter_by(**key, grouped=move.grouped, state="approved")
    ids = list(
        connection.scalars(rest.values(state="withdrawn", detail=reason).returning(moves.c.move_id))
    )
    return [MovesWithdrawn(**key, group=move.grouped, move_ids=ids, reason=reason)] if ids else []


def set_in_transit(
    connection: sa.Connection,
    site: str,
    places: Iterable[tuple[str, str]],
    blocked: bool,
    touched: ChangedKeys,
) -> None:
    rules = [StockInTransit(site=site, sku=sku, bin=bin_, blocked=blocked) for sku, bin_ in places]
    touched.rules.update(rulings.upsert_rules(connection, rules))


def _left(
    connection: sa.Connection,
    site: str,
    sku: str,
    bin_: str,
    unwritten: Sequence[Mapping[str, Any]],
) -> dict[str, Decimal]:
    """By lot."""
    place, left = {"site": site, "sku": sku, "bin": bin_}, defaultdict[str, Decimal](Decimal)
    sql = sa.text(f"{STOCK} (site, sku, bin) = (:site, :sku, :bin)")
    for _, _, lot, _, there, _ in connection.execute(sql, place):
        left[lot] = there
    for row in (row for row in unwritten if place.items() <= row.items()):
        left[row["lot"]] += row["change"] * row.get("pack_size", 1)
    return left


def _close(
    connection: sa.Connection, report: MoveReport, states: Sequence[str], **values: Any
) -> Any:
    update = sa.update(moves).filter_by(site=report.site, move_id=report.move_id)
    update = update.where(moves.c.state.in_(states), moves.c.released_at.is_not(None))
    return connection.execute(update.values(**values).returning(moves)).first()
