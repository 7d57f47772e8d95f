"""A connection's records and events are stored together, and only under its lease."""

import pytest
import sqlalchemy as sa

from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.records import ListRecord
from pickwave.db.core import leases
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.incoming import SkuDefined
from pickwave.domain.values import utc_now


def journal_of(engine, holder):
    with engine.begin() as connection:
        connection.execute(sa.text("UPDATE leases SET expires_at = now()"))
        (lease,) = leases.claim(connection, [leases.wms_of("north")], holder)
    return Journal("north", Inbox(engine, utc_now, 60), utc_now, lease)


def test_a_process_that_has_lost_the_lease_stores_neither_records_nor_events(engine):
    frozen = journal_of(engine, "first")
    for name in "in time", "too late":
        frozen.put(name, ListRecord())
        frozen.send(SkuDefined(site="north", sku=name))
        if name == "in time":
            frozen.commit()
    successor = journal_of(engine, "second")

    with pytest.raises(leases.LeaseLost):
        frozen.commit()

    assert list(successor.open(ListRecord)) == ["in time"]
    with engine.connect() as connection:
        assert connection.scalars(sa.text("SELECT sku FROM skus")).all() == ["in time"]
