from contextlib import closing

from pickwave.connectors.kafka.inbox_writers import InboxWriters
from pickwave.db.core import revisions
from pickwave.db.ingest.inbox import Inbox
from pickwave.db.queries import status
from pickwave.domain.values import utc_now
from tests.warehouse import delivery, event, order


def test_no_offset_passes_a_backlog_that_is_not_yet_stored(engine):
    def an_order_of(site):
        return [delivery(event(order("1", site, MUG=1)))]

    inbox = Inbox(engine, utc_now, 60)
    with closing(InboxWriters(inbox)) as writers, engine.connect() as stuck:
        revisions.lock_sites(stuck, ["backlogged"])
        writers.add([], an_order_of("backlogged"), {"p": 1})
        writers.add(an_order_of("north"), [], {"p": 2})
        assert writers.regular.wait_until_idle(30)
        assert (status.read(engine).events_accepted, writers.take_stored_offsets()) == (1, {})
        stuck.rollback()
        assert writers.backlog.wait_until_idle(30)
        assert (writers.take_stored_offsets(), writers.pending_count()) == ({"p": 2}, 0)
