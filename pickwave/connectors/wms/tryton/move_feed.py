"""Follow the changes to Tryton's stock moves."""

from datetime import datetime

from pickwave.connectors.wms.feed import ChangeFeed, Row
from pickwave.connectors.wms.tryton.client import Client, Domain

MOVE = "stock.move"

# Tryton has no index of write times. So that a poll costs the same with any history, it looks at
# only this many of the newest moves. The next full reading finds changes to older ones.
_NEWEST = 50_000


class MoveFeed:
    """A feed of some fields of the moves that match. With `is_whole` it looks at every move."""

    def __init__(self, client: Client, domain: Domain, *fields: str, is_whole: bool = False):
        self._client = client
        self._domain = domain
        self._fields = fields
        self._is_whole = is_whole
        self._newest_id = 0
        self._feed = ChangeFeed(self._latest, self._read, lambda row: row["write_date"])

    def changed_rows(self) -> list[Row]:
        """Return the moves that have been written since the last call."""
        return self._feed.changed_rows()

    def _latest(self) -> datetime | None:
        order = [("id", "DESC")]
        rows = self._client.call(MOVE, "search_read", [], 0, 1, order, ["create_date"])
        if not rows:
            return None
        self._newest_id = rows[0]["id"]
        domain, order = [*self._window(), ("write_date", "!=", None)], [("write_date", "DESC")]
        written = self._client.call(MOVE, "search_read", domain, 0, 1, order, ["write_date"])
        latest: datetime = written[0]["write_date"] if written else rows[0]["create_date"]
        return latest

    def _read(self, since: datetime) -> list[Row]:
        domain = [*self._domain, *self._window(), ("write_date", ">=", since)]
        rows = self._client.search_read(MOVE, domain, "write_date", *self._fields)
        self._newest_id = max([self._newest_id, *(row["id"] for row in rows)])
        return rows

    def _window(self) -> Domain:
        return [] if self._is_whole else [("id", ">", self._newest_id - _NEWEST)]
