"""Requests for a bin, and their answers."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal

import sqlalchemy as sa

from pickwave.db.core import outbox
from pickwave.db.tables.slotting import put_aways
from pickwave.domain.slotting import PutAwayProposed
from pickwave.solvers.slotting.model.records import PutAway

# A request waits for its SKU, whose size and class decide where it may go.
_WAITING = """
    SELECT DISTINCT ON (site, sku) site, sku, request_id, p.quantity
    FROM put_aways p JOIN skus USING (site, sku) WHERE answered_at IS NULL ORDER BY 1, 2, 3
"""
_LOCK = "SELECT pg_try_advisory_lock(hashtextextended('pickwave put-away', 0))"
_UNLOCK = "SELECT pg_advisory_unlock(hashtextextended('pickwave put-away', 0))"

Requests = dict[str, tuple[str, Decimal]]  # by SKU: a request's id and quantity


def waiting(connection: sa.Connection) -> dict[str, Requests]:
    """By site."""
    found: dict[str, Requests] = {}
    for site, sku, request_id, quantity in connection.execute(sa.text(_WAITING)):
        found.setdefault(site, {})[sku] = request_id, quantity
    return found


@contextmanager
def put_away_lock(engine: sa.Engine) -> Iterator[bool]:
    """One process answers at a time, or two would promise the same bin."""
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        is_mine = bool(connection.scalar(sa.text(_LOCK)))
        try:
            yield is_mine
        finally:
            if is_mine:
                connection.execute(sa.text(_UNLOCK))


def answer(
    connection: sa.Connection, site: str, requests: Requests, found: PutAway, now: datetime
) -> None:
    answers = []
    for sku, (request_id, _) in requests.items():
        bin_, key = found.bins.get(sku), {"site": site, "request_id": request_id}
        update = sa.update(put_aways).filter_by(**key, answered_at=None)
        if connection.execute(update.values(bin=bin_, answered_at=now)).rowcount:
            answers.append(
                PutAwayProposed(**key, sku=sku, bin=bin_, reason=found.unplaced.get(sku))
            )
    outbox.add(connection, answers, now)
