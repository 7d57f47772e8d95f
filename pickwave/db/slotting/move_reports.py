"""Record the supervisors' decisions on proposals, and the WMS's reports on moves."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from pickwave.db.core.revisions import ChangedKeys
from pickwave.db.planning.rules import upsert_rules
from pickwave.db.slotting.transfers import transfer
from pickwave.db.tables.slotting import moves, proposals
from pickwave.domain.message import Message
from pickwave.domain.slotting import (
    MoveDone,
    MoveRefused,
    MoveReport,
    MovesWithdrawn,
    PlannedMove,
    ProposalDecided,
    StockInTransit,
)

Report = ProposalDecided | MoveReport
_MoveRow = sa.Row[*tuple[Any, ...]]


def rejection_reason(connection: sa.Connection, report: Report) -> str | None:
    """Return why a report cannot be applied, or None if it can.

    Proposals and moves are stored before they are published, so a report on an unknown one cannot
    be early.
    """
    site = report.site
    if isinstance(report, MoveReport):
        query = sa.select(moves.c.released_at).filter_by(site=site, move_id=report.move_id)
        if connection.scalar(query) is None:
            return f"data.move_id: site {site} has released no move {report.move_id}"
        return None
    key = {"site": site, "proposal_id": report.proposal_id}
    if connection.scalar(sa.select(proposals.c.site).filter_by(**key)) is None:
        return f"data.proposal_id: site {site} has no proposal {report.proposal_id}"
    group_count = connection.scalar(sa.select(sa.func.max(moves.c.grouped)).filter_by(**key)) or 0
    if report.groups and max(report.groups) > group_count:
        return f"data.groups: proposal {report.proposal_id} has no group {max(report.groups)}"
    return None


def record_decision(connection: sa.Connection, decision: ProposalDecided) -> None:
    """Approve or reject those moves of a proposal that are still waiting to be released."""
    update = sa.update(moves).filter_by(site=decision.site, proposal_id=decision.proposal_id)
    update = update.where(moves.c.state.in_(["proposed", "approved"]))
    if decision.groups:
        update = update.where(moves.c.grouped.in_(decision.groups))
    connection.execute(update.values(state="approved" if decision.approved else "rejected"))


def record_done(
    connection: sa.Connection,
    report: MoveDone,
    at: datetime,
    changed: ChangedKeys,
    unwritten: Sequence[Mapping[str, Any]],
) -> list[dict[str, Any]]:
    """Mark a move as done, and return the stock adjustments that take its stock to the new bin.

    A move counts once, even if it is reported after it was withdrawn or refused. `unwritten` holds
    the adjustments of the same batch, which are not in the table yet.
    """
    site = report.site
    move = _update_move(connection, report, ["released"], state="done", done_at=at)
    is_in_time = move is not None
    if move is not None:
        set_in_transit(connection, site, [move], changed, blocked=False)
    else:
        move = _update_move(connection, report, ["withdrawn", "refused"], state="done", done_at=at)
    if move is None:
        return []

    # Once a move has been given up, its stock may be picked, or released for another move. So the
    # bin may no longer hold all that was released.
    may_be_gone = not is_in_time or _count_done_moves(connection, move) != 1
    return transfer(connection, move, report.lots, at, unwritten, may_be_gone=may_be_gone)


def record_refused(
    connection: sa.Connection, report: MoveRefused, changed: ChangedKeys
) -> list[Message]:
    """Mark a move as refused, and return the messages to publish.

    Its group no longer saves what was promised, so the group's unreleased moves are withdrawn.
    """
    move = _update_move(connection, report, ["released"], state="refused", detail=report.reason)
    if move is None:
        return []
    set_in_transit(connection, report.site, [move], changed, blocked=False)

    reason = f"the WMS refused move {report.move_id}"
    key = {"site": report.site, "proposal_id": move.proposal_id}
    unreleased = sa.update(moves).filter_by(**key, grouped=move.grouped, state="approved")
    withdraw = unreleased.values(state="withdrawn", detail=reason).returning(moves.c.move_id)
    move_ids = list(connection.scalars(withdraw))
    if not move_ids:
        return []
    return [MovesWithdrawn(**key, group=move.grouped, move_ids=move_ids, reason=reason)]


def set_in_transit(
    connection: sa.Connection,
    site: str,
    moved: Iterable[PlannedMove | _MoveRow],
    changed: ChangedKeys,
    *,
    blocked: bool,
) -> None:
    """Block stock for picking while it is being moved, or lift that block."""
    rules = [
        StockInTransit(
            site=site, sku=move.sku, bin=move.from_bin, to_bin=move.to_bin, blocked=blocked
        )
        for move in moved
    ]
    changed.rules.update(upsert_rules(connection, rules))


def _update_move(
    connection: sa.Connection, report: MoveReport, from_states: Sequence[str], **values: Any
) -> _MoveRow | None:
    """Update the reported move and return it, if it was ever released and is in such a state."""
    update = sa.update(moves).filter_by(site=report.site, move_id=report.move_id)
    update = update.where(moves.c.state.in_(from_states), moves.c.released_at.is_not(None))
    return connection.execute(update.values(**values).returning(moves)).first()


def _count_done_moves(connection: sa.Connection, move: _MoveRow) -> int | None:
    """Count the moves that have taken this owner's SKU out of this move's bin, including itself."""
    count = sa.select(sa.func.count()).select_from(moves).filter_by(site=move.site, state="done")
    return connection.scalar(
        count.filter_by(sku=move.sku, owner=move.owner, from_bin=move.from_bin)
    )
