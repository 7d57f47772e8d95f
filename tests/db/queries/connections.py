"""Store what a connection to a WMS would, for the tests of what shows it."""

from datetime import timedelta

import sqlalchemy as sa

from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.records import ConnectionRecord, TransferRecord, WriteRecord
from pickwave.db.core import leases
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.values import utc_now
from tests.warehouse import NOON

URL = "https://odoo.example.com"


class StoredConnection:
    """A site's connection to Odoo, which is served, and was answered at noon."""

    def __init__(self, engine, site="north", **fields):
        self._engine, self._name = engine, leases.wms_of(site)
        with engine.begin() as connection:
            (lease,) = leases.claim(connection, [self._name], "test")
        self._journal = Journal(site, Inbox(engine, utc_now, 0), utc_now, lease)
        self.lapse(timedelta(hours=-1))
        self.note(**fields)

    def note(self, problem=None, heard_at=NOON):
        self._put("", ConnectionRecord(wms="Odoo", url=URL, heard_at=heard_at, problem=problem))

    def refuse(self, what, words):
        self._put(what, WriteRecord(problem=f"Odoo refuses to {what}: {words}"))

    def settle(self, what):
        self._put(what, WriteRecord(is_closed=True))

    def leave(self, order_id):
        self._put(order_id, TransferRecord(ref="7", problem=f"{order_id} is left for a person."))

    def lapse(self, ago):
        """Let the lease have run out so long ago."""
        sql = sa.text("UPDATE leases SET expires_at = now() - :ago WHERE name = :name")
        with self._engine.begin() as connection:
            connection.execute(sql, {"ago": ago, "name": self._name})

    def _put(self, key, record):
        self._journal.put(key, record)
        self._journal.commit()
