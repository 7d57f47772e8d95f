"""Bring a database up to date with the Alembic migrations in `versions`."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from pickwave.db.tables import SCHEMA
from pickwave.domain.errors import PickwaveError

# The key of the advisory lock under which a process migrates: "pickwave" in ASCII.
_MIGRATION_LOCK = 0x7069636B77617665
OPTIONS = {"version_table_schema": SCHEMA}


def config(connection: sa.Connection | None = None) -> Config:
    """Return Alembic's configuration, which hands the connection to `env.py`."""
    alembic = Config(attributes={"connection": connection})
    alembic.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return alembic


def latest() -> str | None:
    """Return the newest schema version that this pickwave knows."""
    return ScriptDirectory.from_config(config()).get_current_head()


def current(connection: sa.Connection) -> str | None:
    """Return the database's schema version, or None if it has no schema yet.

    Raises `PickwaveError` if a newer pickwave has migrated the database.
    """
    version = MigrationContext.configure(connection, opts=OPTIONS).get_current_revision()
    known = {script.revision for script in ScriptDirectory.from_config(config()).walk_revisions()}
    if version is not None and version not in known:
        raise PickwaveError(
            f"The database has schema {version}, and this pickwave knows only up to {latest()}. "
            "Upgrade pickwave."
        )
    return version


def upgrade(engine: sa.Engine) -> str | None:
    """Migrate in one transaction, one process at a time, and return the version from before."""
    try:
        with engine.begin() as connection:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            before = current(connection)
            if before != latest():
                if not sa.inspect(connection).has_schema(SCHEMA):
                    connection.execute(sa.schema.CreateSchema(SCHEMA))
                command.upgrade(config(connection), "head")
            return before
    except sa.exc.ProgrammingError as error:
        cause = str(error.orig).strip().splitlines()[0]
        raise PickwaveError(f"Cannot migrate the schema `{SCHEMA}`: {cause}") from None
