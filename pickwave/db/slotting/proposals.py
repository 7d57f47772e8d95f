"""Store a run's proposal, release and withdraw its moves, and read it back."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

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
from pickwave.planner.slotting.moves import OPEN, OpenMove, advance_moves
from pickwave.planner.slotting.nightly import SlottingResult
from pickwave.planner.slotting.options import SlottingOptions

_RELEASE = f"""
    UPDATE moves m SET state = 'released', released_at = :now, quantity = r.quantity, lots = r.lots
    FROM {rows_of(moves, "move_id", "quantity", "lots")}
    WHERE (m.site, m.move_id) = (:site, r.move_id)
"""
_WITHDRAW = """
    UPDATE moves SET state = 'withdrawn', detail = :reason
    WHERE site = :site AND move_id = ANY(:ids)
    RETURNING sku, from_bin, released_at
"""


@dataclass
class StoredProposal:
    """A proposal, and what has become of it."""

    proposed_at: datetime
    proposal: SlottingProposed
    states: dict[str, str]
    """By move: proposed, approved, rejected, released, done, refused or withdrawn."""
    details: dict[str, str]
    realised: SlottingRealised | None


def store(
    connection: sa.Connection, night: SlottingResult, options: SlottingOptions, now: datetime
) -> None:
    """What was proposed before and not approved is withdrawn."""
    proposed, site = night.proposed, night.proposed.site
    with _changing(connection, site, now) as change:
        old = [move for move in _open(connection, site) if move.state == "proposed"]
        old.sort(key=lambda move: move[:2])
        for (proposal_id, group), some in groupby(old, lambda move: move[:2]):
            ids, reason = [m.move.move_id for m in some], "a newer proposal replaces it"
            change.publish(
                MovesWithdrawn(
                    site=site, proposal_id=proposal_id, group=group, move_ids=ids, reason=reason
                )
            )
        key = {"site": site, "proposal_id": proposed.proposal_id}
        insert_rows(
            connection,
            proposals,
            [key | {"proposed_at": now, "document": proposed.model_dump_json()}],
        )
        state, rows, chain = "approved" if options.approval == "automatic" else "proposed", [], 1
        for turn, (group, move) in enumerate(in_path_order(proposed.groups), 1):
            share = group.saving_m_per_day / len(group.moves)
            place = {"grouped": group.group, "chain": chain, "turn": turn}
            rows.append(key | dict(move) | place | {"saving_m_per_day": share, "state": state})
            chain += not move.displaces
        insert_rows(connection, moves, rows)
        for realised in night.realised:
            update = sa.update(proposals).filter_by(site=site, proposal_id=realised.proposal_id)
            connection.execute(update.values(realised=realised.model_dump(mode="json")))
        change.published += [*night.realised, proposed]


def sites_with(connection: sa.Connection, states: Iterable[str]) -> list[str]:
    return list(
        connection.scalars(sa.select(moves.c.site).where(moves.c.state.in_(states)).distinct())
    )


def advance(engine: sa.Engine, site: str, options: SlottingOptions, now: datetime) -> None:
    """Looks first without the site's lock, since there is usually nothing to do."""

    def due(connection: sa.Connection) -> list[MovesReleased | MovesWithdrawn]:
        found = _open(connection, site)
        bins = {name for m in found for name in (m.move.from_bin, m.move.to_bin)}
        shelving = inputs.bin_contents(connection, site, bins, {m.move.sku for m in found}, now)
        return list(advance_moves(site, found, shelving, options, now))

    with engine.connect() as connection:
        if not due(connection):
            return
    with engine.begin() as connection, _changing(connection, site, now) as change:
        for message in due(connection):
            change.publish(message)


def read(connection: sa.Connection, site: str, limit: int = 1) -> list[StoredProposal]:
    """The latest first."""
    query = sa.select(proposals).filter_by(site=site).order_by(proposals.c.proposed_at.desc())
    found = []
    for row in connection.execute(query.limit(limit)).all():
        own = sa.select(moves.c.move_id, moves.c.state, moves.c.detail)
        states = connection.execute(own.filter_by(site=site, proposal_id=row.proposal_id)).all()
        found.append(
            StoredProposal(
                row.proposed_at,
                SlottingProposed.model_validate_json(row.document),
                {move_id: state for move_id, state, _ in states},
                {move_id: detail for move_id, _, detail in states if detail},
                row.realised and SlottingRealised(**row.realised),
            )
        )
    return found


def _open(connection: sa.Connection, site: str) -> list[OpenMove]:
    query = sa.select(moves).filter_by(site=site).where(moves.c.state.in_(OPEN))
    return [
        OpenMove(
            r.proposal_id, r.grouped, r.chain, PlannedMove(**r._asdict()), r.state, r.released_at
        )
        for r in connection.execute(query.order_by(moves.c.turn))
    ]


class _Change:
    def __init__(self, connection: sa.Connection, site: str, now: datetime) -> None:
        self.touched = revisions.ChangedKeys()
        self.published: list[Message] = []
        self._connection, self._site, self._now = connection, site, now

    def publish(self, message: MovesReleased | MovesWithdrawn) -> None:
        connection, site = self._connection, self._site
        if isinstance(message, MovesReleased):
            execute_rows(connection, _RELEASE, map(dict, message.moves), site=site, now=self._now)
            places = [(move.sku, move.from_bin) for move in message.moves]
        else:
            given = {"site": site, "ids": message.move_ids, "reason": message.reason}
            places = [(r[0], r[1]) for r in connection.execute(sa.text(_WITHDRAW), given) if r[2]]
        set_in_transit(connection, site, places, isinstance(message, MovesReleased), self.touched)
        self.published.append(message)


@contextmanager
def _changing(connection: sa.Connection, site: str, now: datetime) -> Iterator[_Change]:
    site_revisions, change = (
        revisions.lock_sites(connection, [site]),
        _Change(connection, site, now),
    )
    yield change
    revisions.record(connection, site_revisions, {site: change.touched})
    outbox.add(connection, change.published, now)
