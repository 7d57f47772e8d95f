"""The database that the settings name, or the embedded one."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import sqlalchemy as sa

from pickwave.db.core.engine import connect
from pickwave.service.local import postgres
from pickwave.service.settings import DatabaseOptions


def folder_of(options: DatabaseOptions) -> Path:
    return (options.folder or postgres.default_folder()).expanduser().absolute()


@contextmanager
def opened(options: DatabaseOptions, *, as_guest: bool = False) -> Iterator[sa.Engine]:
    """A guest shares an embedded database that is running; anyone else must own it."""
    with ExitStack() as stack:
        if options.url:
            url = options.url.get_secret_value()
        else:
            folder = folder_of(options)
            shared = postgres.url_if_running(folder) if as_guest else None
            url = shared or stack.enter_context(postgres.running(folder))
        engine = connect(url)
        stack.callback(engine.dispose)
        yield engine
