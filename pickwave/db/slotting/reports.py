"""Write what supervisors and the WMS say about proposals and moves."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from pickwave.db import rulings
from pickwave.db.changes import Touched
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


def fault(connection: sa.Connection, report: Report) -> str | None:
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
    connection: sa.Connection, report: MoveDone, at: datetime, touched: Touched
) -> list[dict[str, Any]]:
    """Returns the adjustments that carry the stock over. A move counts once, however late."""
    move = _close(
        connection, report, ["released", "withdrawn", "refused"], state="done", done_at=at
    )
    if move is None:
        return []
    set_in_transit(connection, report.site, [(move.sku, move.from_bin)], False, touched)
    lots = [LotQuantity(**lot) for lot in move.lots] if report.lots is None else report.lots
    return [
        {
            "site": report.site,
            "sku": move.sku,
            "bin": bin_,
            "lot": x.lot,
            "change": sign * x.quantity,
        }
        for x in lots
        for bin_, sign in ((move.from_bin, -1), (move.to_bin, 1))
    ]


def note_refused(connection: sa.Connection, report: MoveRefused, touched: Touched) -> list[Message]:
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
    touched: Touched,
) -> None:
    rules = [StockInTransit(site=site, sku=sku, bin=bin_, blocked=blocked) for sku, bin_ in places]
    touched.rules.update(rulings.impose(connection, rules))


def _close(
    connection: sa.Connection, report: MoveReport, states: Sequence[str], **values: Any
) -> Any:
    update = sa.update(moves).filter_by(site=report.site, move_id=report.move_id)
    update = update.where(moves.c.state.in_(states), moves.c.released_at.is_not(None))
    return connection.execute(update.values(**values).returning(moves)).first()
