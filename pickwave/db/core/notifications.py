"""Listen for Postgres's notifications that a site or the outbox has changed.

A notification only makes a loop act sooner. Every loop also polls, so a lost one does no harm.
"""

import select
import threading
from collections.abc import Callable
from contextlib import closing
from typing import Any

import sqlalchemy as sa

from pickwave.db.core.outbox import OUTBOX_CHANGED
from pickwave.db.core.revisions import SITE_CHANGED

# The longest wait for a notification before `stop` is looked at again.
_STOP_CHECK_S = 0.2


def listen(
    engine: sa.Engine,
    stop: threading.Event,
    on_site: Callable[[str], None],
    on_outbox: Callable[[], None],
) -> None:
    """Call `on_site` with each site that changes, and `on_outbox` for new events, until `stop`."""
    pooled = engine.raw_connection()
    connection: Any = pooled.driver_connection
    pooled.detach()
    with closing(connection):
        connection.autocommit = True
        connection.cursor().execute(f"LISTEN {SITE_CHANGED}; LISTEN {OUTBOX_CHANGED}")
        while not stop.is_set():
            readable, _, _ = select.select([connection], [], [], _STOP_CHECK_S)
            if readable:
                connection.poll()
            while connection.notifies:
                notification = connection.notifies.pop(0)
                if notification.channel == SITE_CHANGED:
                    on_site(notification.payload)
                else:
                    on_outbox()
