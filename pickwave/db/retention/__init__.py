"""Purge old rows, without changing available stock or what orders still need.

Purging works in short transactions. The functions that may need many are generators, which yield a
count after each transaction, so that the caller can pause or stop in between.
"""

from pickwave.db.retention.events import (
    INBOX_PURGED,
    purge_dead_letters,
    purge_events,
    purge_lapsed,
)
from pickwave.db.retention.history import purge_history
from pickwave.db.retention.horizon import SHORTEST_HISTORY, too_old

__all__ = [
    "INBOX_PURGED",
    "SHORTEST_HISTORY",
    "purge_dead_letters",
    "purge_events",
    "purge_history",
    "purge_lapsed",
    "too_old",
]
