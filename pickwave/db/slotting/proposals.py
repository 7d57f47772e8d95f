"""Store a run's proposal, release and withdraw its moves, and read it back."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from operator import attrgetter
from typing import Any

import sqlalchemy as sa

from pickwave.db.core import outbox, revisions
from pickwave.db.core.engine import execute_rows, insert_rows, rows_of
from pickwave.db.slotting import inputs
from pickwave.db.slotting.move_reports import set_in_transit
from pickwave.db.tables.slotting import moves, proposals
from pickwave.domain.message import Message
from pickwave.domain.slotting import (
    MovesReleased,
    MovesWithdrawn,
    PlannedMove,
    SlottingProposed,
    SlottingRealised,
)
from pickwave.planner.slotting.inputs import in_path_order
from pickwave.planner.slotting.moves import OPEN_STATES, OpenMove, advance_moves
from pickwave.planner.slotting.nightly import SlottingResult
from pickwave.planner.slotting.options import SlottingOptions

_RELEASE_MOVES = f"""
    UPDATE moves m SET state = 'released', released_at = :now, quantity = r.quantity, lots = r.lots
    FROM {rows_of(moves, "move_id", "quantity", "lots")}
    WHERE (m.site, m.move_id) = (:site, r.move_id)
"""
_WITHDRAW_MOVES = """
    UPDATE moves SET state = 'withdrawn', detail = :reason
    WHERE site = :site AND move_id = ANY(:ids)
    RETURNING sku, from_bin, to_bin, released_at
"""


@dataclass
class StoredProposal:
    """A proposal, and what has become of it."""

    proposed_at: datetime
    proposal: SlottingProposed
    states: dict[str, str]
    """Each move's state: proposed, approved, rejected, released, done, refused or withdrawn."""
    details: dict[str, str]
    """The reason for each move that was refused or withdrawn."""
    realised: SlottingRealised | None


def store(
    connection: sa.Connection, result: SlottingResult, options: SlottingOptions, now: datetime
) -> None:
    """Store and publish a run's proposal, and the savings that earlier proposals have realised.

    The moves of earlier proposals that have not been approved are withdrawn.
    """
    proposed = result.proposed
    site = proposed.site
    with _locked_site(connection, site, now) as writer:
        for withdrawal in _withdrawals_of_unapproved(site, _open_moves(connection, site)):
            writer.withdraw(withdrawal)
        row = {
            "site": site,
            "proposal_id": proposed.proposal_id,
            "proposed_at": now,
            "document": proposed.model_dump_json(),
        }
        insert_rows(connection, proposals, [row])
        state = "approved" if options.approval == "automatic" else "proposed"
        insert_rows(connection, moves, _move_rows(proposed, state))
        for realised in result.realised:
            update = sa.update(proposals).filter_by(site=site, proposal_id=realised.proposal_id)
            connection.execute(update.values(realised=realised.model_dump(mode="json")))
        writer.published += [*result.realised, proposed]


def sites_with(connection: sa.Connection, states: Iterable[str]) -> list[str]:
    """Return the sites that have a move in one of these states."""
    query = sa.select(moves.c.site).where(moves.c.state.in_(states)).distinct()
    return list(connection.scalars(query))


def advance(engine: sa.Engine, site: str, options: SlottingOptions, now: datetime) -> None:
    """Release the approved moves that can go now, and withdraw the moves that have gone stale."""
    # There is usually nothing to do, so the first look is taken without the site's lock.
    with engine.connect() as connection:
        if not _due_messages(connection, site, options, now):
            return
    with engine.begin() as connection, _locked_site(connection, site, now) as writer:
        for message in _due_messages(connection, site, options, now):
            if isinstance(message, MovesReleased):
                writer.release(message)
            else:
                writer.withdraw(message)


def read(connection: sa.Connection, site: str, limit: int = 1) -> list[StoredProposal]:
    """Return the site's latest proposals, newest first."""
    query = sa.select(proposals).filter_by(site=site).order_by(proposals.c.proposed_at.desc())
    stored = []
    for row in connection.execute(query.limit(limit)).all():
        moves_query = sa.select(moves.c.move_id, moves.c.state, moves.c.detail)
        moves_query = moves_query.filter_by(site=site, proposal_id=row.proposal_id)
        move_rows = connection.execute(moves_query).all()
        stored.append(
            StoredProposal(
                proposed_at=row.proposed_at,
                proposal=SlottingProposed.model_validate_json(row.document),
                states={move.move_id: move.state for move in move_rows},
                details={move.move_id: move.detail for move in move_rows if move.detail},
                realised=SlottingRealised(**row.realised) if row.realised else None,
            )
        )
    return stored


def _open_moves(connection: sa.Connection, site: str) -> list[OpenMove]:
    """Return the site's proposed, approved and released moves, in the order of the mover's path."""
    query = sa.select(moves).filter_by(site=site).where(moves.c.state.in_(OPEN_STATES))
    open_moves = []
    for row in connection.execute(query.order_by(moves.c.turn)):
        planned = PlannedMove(**row._asdict())
        open_moves.append(
            OpenMove(row.proposal_id, row.grouped, row.chain, planned, row.state, row.released_at)
        )
    return open_moves


def _withdrawals_of_unapproved(site: str, open_moves: list[OpenMove]) -> Iterator[MovesWithdrawn]:
    """Yield a withdrawal for each group of moves that is still only proposed."""
    group_of = attrgetter("proposal_id", "group")
    unapproved = sorted((move for move in open_moves if move.state == "proposed"), key=group_of)
    for (proposal_id, group), in_group in groupby(unapproved, group_of):
        yield MovesWithdrawn(
            site=site,
            proposal_id=proposal_id,
            group=group,
            move_ids=[open_move.move.move_id for open_move in in_group],
            reason="a newer proposal replaces it",
        )


def _move_rows(proposed: SlottingProposed, state: str) -> list[dict[str, Any]]:
    rows = []
    chain = 1
    for turn, (group, move) in enumerate(in_path_order(proposed.groups), 1):
        rows.append(
            {
                "site": proposed.site,
                "proposal_id": proposed.proposal_id,
                **dict(move),
                "grouped": group.group,
                "chain": chain,
                "turn": turn,
                "saving_m_per_day": group.saving_m_per_day / len(group.moves),
                "state": state,
            }
        )
        # A chain ends with the first move that displaces no other stock.
        if not move.displaces:
            chain += 1
    return rows


def _due_messages(
    connection: sa.Connection, site: str, options: SlottingOptions, now: datetime
) -> list[MovesReleased | MovesWithdrawn]:
    """Return the releases and withdrawals of moves that are due now."""
    open_moves = _open_moves(connection, site)
    planned = [open_move.move for open_move in open_moves]
    bins = {name for move in planned for name in (move.from_bin, move.to_bin)}
    contents = inputs.bin_contents(connection, site, bins, {move.sku for move in planned}, now)
    return list(advance_moves(site, open_moves, contents, options, now))


class _MoveWriter:
    """Releases and withdraws moves, and collects what it changed and what is to be published."""

    def __init__(self, connection: sa.Connection, site: str, now: datetime) -> None:
        self.changed = revisions.ChangedKeys()
        self.published: list[Message] = []
        self._connection = connection
        self._site = site
        self._now = now

    def release(self, message: MovesReleased) -> None:
        """Mark moves as released, and block their stock for picking."""
        rows = [dict(move) for move in message.moves]
        execute_rows(self._connection, _RELEASE_MOVES, rows, site=self._site, now=self._now)
        set_in_transit(self._connection, self._site, message.moves, self.changed, blocked=True)
        self.published.append(message)

    def withdraw(self, message: MovesWithdrawn) -> None:
        """Mark moves as withdrawn, and unblock the stock of those that had been released."""
        parameters = {"site": self._site, "ids": message.move_ids, "reason": message.reason}
        withdrawn = self._connection.execute(sa.text(_WITHDRAW_MOVES), parameters)
        released = [move for move in withdrawn if move.released_at]
        set_in_transit(self._connection, self._site, released, self.changed, blocked=False)
        self.published.append(message)


@contextmanager
def _locked_site(connection: sa.Connection, site: str, now: datetime) -> Iterator[_MoveWriter]:
    """Lock the site and yield a writer. Afterwards, record its changes and publish its messages."""
    site_revisions = revisions.lock_sites(connection, [site])
    writer = _MoveWriter(connection, site, now)
    yield writer
    revisions.record(connection, site_revisions, {site: writer.changed})
    outbox.add(connection, writer.published, now)
