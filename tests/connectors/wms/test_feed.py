"""Which rows a change feed passes on."""

from datetime import timedelta
from operator import itemgetter

from pickwave.connectors.wms.feed import ChangeFeed
from tests.warehouse import NOON


def test_a_feed_finds_late_commits_and_passes_over_rows_that_were_only_touched():
    table = {}

    def write(row_id, second, quantity):
        table[row_id] = {"id": row_id, "at": NOON + timedelta(seconds=second), "quantity": quantity}

    def read(since):
        return [row for row in table.values() if row["at"] >= since]

    feed = ChangeFeed(lambda: NOON, read, itemgetter("at"), itemgetter("quantity"))
    write(1, 5, quantity=1)
    write(2, 5, quantity=1)
    assert len(feed.changed_rows()) == 2

    write(1, 6, quantity=1)
    write(2, 6, quantity=2)
    write(3, 1, quantity=1)

    assert [row["id"] for row in feed.changed_rows()] == [2, 3]
    assert feed.changed_rows() == []
