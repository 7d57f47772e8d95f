"""One site in Postgres, as the planning cycle reads and writes it."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from pickwave.db.core.leases import Lease
from pickwave.db.planning import snapshots
from pickwave.db.planning.commit import commit
from pickwave.planner.decisions import Committed, Decisions
from pickwave.planner.state.snapshot import Snapshot


@dataclass(frozen=True)
class PostgresStore:
    """Implements `planner.cycle.Store` for the process that holds the site's lease."""

    engine: sa.Engine
    site: str
    lease: Lease
    is_shadow: bool

    def load(self, since: int | None) -> Snapshot | None:
        """Return what changed after the site revision `since`, or None if nothing did."""
        return snapshots.load(self.engine, self.site, since, is_shadow=self.is_shadow)

    def commit(self, decisions: Decisions, now: datetime) -> Committed:
        """Commit the decisions. Raises `LeaseLost` if another process has taken the site over."""
        return commit(self.engine, self.site, self.lease, decisions, now)
