"""A site that is connected to a WMS, whose connection and planner run only when told to."""

import math

import sqlalchemy as sa

from pickwave.connectors.wms.adapters import open_adapter
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.sync.connection import Connection, SiteSettings
from pickwave.connectors.wms.sync.journal import SOURCE, Journal
from pickwave.db.core import leases, wms_records
from pickwave.db.ingest.inbox import Inbox
from pickwave.db.planning.reader import SiteReader
from pickwave.domain import incoming
from pickwave.domain.outgoing import ListReleased
from pickwave.planner.planner import Planner
from pickwave.simulation.audit.record import RecordedEvent
from tests.warehouse import Warehouse


class ConnectedSite(Warehouse):
    def __init__(self, engine, settings, new_list_id):
        self._settings, self._new_list_id = settings, new_list_id
        self.adapter = None
        super().__init__(engine)

    def restart(self, wms=None, **planner):
        """Start the planner and the connection afresh, as a new process would."""
        super().restart(**planner)
        self.planner = Planner(self.site, self.options, self._new_list_id)
        self._settings |= wms or {}
        options = WmsOptions(**self._settings)
        if self.adapter:
            self.adapter.close()
        self.adapter = open_adapter(options)
        with self.engine.begin() as connection:
            (lease,) = leases.claim(connection, [leases.wms_of(self.site)], "test")
        inbox = Inbox(self.engine, self.now, 86_400, on_commit=self._record)
        self.journal = Journal(self.site, inbox, self.now, lease)
        settings = SiteSettings(self.site, options, self.options, history_days=2)
        self.connection = Connection(settings, self.adapter, self.journal)

    def sync(self):
        """Poll, plan and write until all is at rest. Return what pickwave has published."""
        published = []
        while True:
            events = len(self.record)
            self.connection.poll()
            published += self.plan()
            self.connection.write(math.inf)
            if len(self.record) == events:
                return published

    def ask(self, picker="ann"):
        """Return the list that a picker gets on a handheld, or None."""
        self.sync()
        self.tell(incoming.WorkRequested, picker=picker)
        released = [message for message in self.sync() if isinstance(message, ListReleased)]
        return self.start(released[0]) if released else None

    def pick_all(self, pick_list):
        """Pick each line as it is listed, and finish."""
        names = {"list_id": pick_list.list_id, "revision": pick_list.revision}
        for _, line in pick_list.lines():
            self.tell(incoming.LinePicked, **names, line_id=line.line_id, quantity=line.quantity)
        self.finish(pick_list)

    def latest(self, pick_list):
        """Return the list's latest revision, with its progress."""
        with self.engine.connect() as connection:
            return SiteReader(connection, self.site).lists([pick_list.list_id])[pick_list.list_id]

    def rows(self, sql):
        with self.engine.connect() as connection:
            return [tuple(row) for row in connection.execute(sa.text(sql))]

    def states(self):
        return dict(self.rows("SELECT order_id, state FROM orders"))

    def dead_letters(self):
        return self.rows("SELECT reason FROM dead_letters")

    def problems(self):
        with self.engine.connect() as connection:
            return [found.problem for found in wms_records.problems(connection, self.site)]

    def _record(self, events, *_):
        made = sorted((e for e in events if e.source == SOURCE), key=lambda event: event.time)
        self.record += (RecordedEvent(next(self._ticks), event) for event in made)
