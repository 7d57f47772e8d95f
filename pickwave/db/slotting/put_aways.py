"""Read the put-away requests that wait for a bin, and store their answers."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal

import sqlalchemy as sa

from pickwave.db.core import outbox
from pickwave.db.tables.slotting import put_aways
from pickwave.domain.slotting import PutAwayProposed
from pickwave.planner.slotting.items import item_of, sku_and_owner
from pickwave.solvers.slotting.model.records import PutAway

# One unanswered request for each item of each site. A request waits until its SKU is defined,
# because the SKU's size and class decide where it may go.
_SELECT_WAITING = """
    SELECT DISTINCT ON (site, sku, owner) site, sku, owner, request_id, p.quantity
    FROM put_aways p JOIN skus USING (site, sku) WHERE answered_at IS NULL ORDER BY 1, 2, 3, 4
"""
_TRY_LOCK = "SELECT pg_try_advisory_lock(hashtextextended('pickwave put-away', 0))"
_UNLOCK = "SELECT pg_advisory_unlock(hashtextextended('pickwave put-away', 0))"

Requests = dict[str, tuple[str, Decimal]]  # for each item, a request's id and quantity


def waiting(connection: sa.Connection) -> dict[str, Requests]:
    """Return the requests that can be answered now, by site."""
    by_site: dict[str, Requests] = {}
    for site, sku, owner, request_id, quantity in connection.execute(sa.text(_SELECT_WAITING)):
        by_site.setdefault(site, {})[item_of(sku, owner)] = request_id, quantity
    return by_site


@contextmanager
def put_away_lock(engine: sa.Engine) -> Iterator[bool]:
    """Try to take the lock for answering requests, and yield whether this process has it.

    Only one process may answer at a time, or two could promise the same bin.
    """
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        has_lock = bool(connection.scalar(sa.text(_TRY_LOCK)))
        try:
            yield has_lock
        finally:
            if has_lock:
                connection.execute(sa.text(_UNLOCK))


def answer(
    connection: sa.Connection, site: str, requests: Requests, result: PutAway, now: datetime
) -> None:
    """Store and publish the answer to each request that has none yet."""
    answers = []
    for item, (request_id, _) in requests.items():
        sku, owner = sku_and_owner(item)
        bin_ = result.bins.get(item)
        reason = result.unplaced.get(item)
        key = {"site": site, "request_id": request_id}
        update = sa.update(put_aways).filter_by(**key, answered_at=None)
        if connection.execute(update.values(bin=bin_, answered_at=now)).rowcount:
            answers.append(PutAwayProposed(**key, sku=sku, owner=owner, bin=bin_, reason=reason))
    outbox.add(connection, answers, now)
