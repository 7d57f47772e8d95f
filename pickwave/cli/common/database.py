"""Open an installation's database, and print its text safely."""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from pickwave import migrations
from pickwave.domain.errors import PickwaveError
from pickwave.service import database, settings


@contextmanager
def existing(options: settings.DatabaseOptions) -> Iterator[sa.Engine]:
    """The service's database, for a command that only visits it."""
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


def printable(text: str) -> str:
    """A reason may quote its event, which must not steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
