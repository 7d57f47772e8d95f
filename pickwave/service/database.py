"""Opens the database that the settings name, or else the embedded one."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import sqlalchemy as sa

from pickwave.db.core.engine import connect
from pickwave.service.local import postgres
from pickwave.service.options import DatabaseOptions


def folder_of(options: DatabaseOptions) -> Path:
    """Return the folder in which the embedded database keeps its data."""
    folder = options.folder or postgres.default_folder()
    return folder.expanduser().absolute()


@contextmanager
def opened(options: DatabaseOptions, *, as_guest: bool = False) -> Iterator[sa.Engine]:
    """Yield an engine for the database, and run the embedded one meanwhile if that is needed.

    Only one process can run an embedded database. With `as_guest`, one that another process is
    running is shared; without it, that is an error.
    """
    with ExitStack() as stack:
        if options.url:
            url = options.url.get_secret_value()
        else:
            folder = folder_of(options)
            running_url = postgres.url_if_running(folder) if as_guest else None
            url = running_url or stack.enter_context(postgres.running(folder))
        engine = connect(url)
        stack.callback(engine.dispose)
        yield engine
