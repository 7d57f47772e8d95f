"""Wake-ups from Postgres. They only hasten: every loop also looks for work by itself."""

import select
import threading
from collections.abc import Callable
from contextlib import closing
from typing import Any

import sqlalchemy as sa

from pickwave.db.core.outbox import OUTBOX_CHANGED
from pickwave.db.core.revisions import SITE_CHANGED


def listen(
    engine: sa.Engine,
    stop: threading.Event,
    on_site: Callable[[str], None],
    on_outbox: Callable[[], None],
) -> None:
    pooled = engine.raw_connection()
    connection: Any = pooled.driver_connection
    pooled.detach()
    with closing(connection):
        connection.autocommit = True
        connection.cursor().execute(f"LISTEN {SITE_CHANGED}; LISTEN {OUTBOX_CHANGED}")
        while not stop.is_set():
            if select.select([connection], [], [], 0.2)[0]:
                connection.poll()
            while connection.notifies:
                notice = connection.notifies.pop(0)
                if notice.channel == SITE_CHANGED:
                    on_site(notice.payload)
                else:
                    on_outbox()
