"""Find the rows of a WMS's table that have changed, by the times at which they were written."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

Row = dict[str, Any]

# A row bears the time at which its transaction began, so it can appear after later rows. The feed
# looks back this far for such rows. The next full reading finds any that took longer.
_OVERLAP = timedelta(seconds=10)
# A WMS may give its times in whole seconds.
_RESOLUTION = timedelta(seconds=1)


class ChangeFeed:
    """Follows one table by the WMS's own clock. It sees no deletion, so it is only a hint.

    `latest` returns the newest row's time, or None without rows. `read` returns the rows written
    from a time on, each with its `id`, and `time_of` gives a row's time. A row counts as changed
    when what `content_of` gives for it does.
    """

    def __init__(
        self,
        latest: Callable[[], datetime | None],
        read: Callable[[datetime], list[Row]],
        time_of: Callable[[Row], datetime],
        content_of: Callable[[Row], object] = lambda row: row,
    ) -> None:
        self._latest = latest
        self._read = read
        self._time_of = time_of
        self._content_of = content_of
        self._newest: datetime | None = None
        self._changed_at = time.monotonic()
        self._seen: dict[object, object] = {}

    def changed_rows(self) -> list[Row]:
        """Return the rows that are new or different since the last call."""
        if self._newest is None:
            self._newest = self._latest()
            self._changed_at = time.monotonic()
        if self._newest is None:
            return []
        # Once the overlap has passed in quiet, its rows need not be read again and again.
        is_quiet = time.monotonic() - self._changed_at > _OVERLAP.total_seconds()
        rows = self._read(self._newest + _RESOLUTION if is_quiet else self._newest - _OVERLAP)
        contents = {row["id"]: self._content_of(row) for row in rows}
        changed = [row for row in rows if self._seen.get(row["id"]) != contents[row["id"]]]
        if rows:
            self._seen = contents
        newest = max([self._newest, *map(self._time_of, rows)])
        if changed or newest > self._newest:
            self._changed_at = time.monotonic()
        self._newest = newest
        return changed
