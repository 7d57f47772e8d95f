"""Open the database of an installation that has already been set up."""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from pickwave import migrations
from pickwave.domain.errors import PickwaveError
from pickwave.service import database
from pickwave.service.options import DatabaseOptions


@contextmanager
def existing_database(options: DatabaseOptions) -> Iterator[sa.Engine]:
    """Open the service's database without creating or migrating it.

    If it is missing or its schema is old, the error says which command to run.
    """
    if not options.url and not database.folder_of(options).exists():
        raise PickwaveError(
            f"There is no embedded database in {database.folder_of(options)}, and database.url "
            "is not set. `pickwave run` creates one."
        )
    with database.opened(options, as_guest=True) as engine:
        with engine.connect() as connection:
            if migrations.current(connection) != migrations.latest():
                raise PickwaveError("The schema is missing or old. Run `pickwave migrate`.")
        yield engine
