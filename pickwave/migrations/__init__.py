"""Alembic migrations, and bringing a database up to date."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from pickwave.db.tables import SCHEMA
from pickwave.domain.errors import PickwaveError

_LOCK = 0x7069636B77617665  # "pickwave"
OPTIONS = {"version_table_schema": SCHEMA}


def config(connection: sa.Connection | None = None) -> Config:
    alembic = Config(attributes={"connection": connection})
    alembic.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return alembic


def latest() -> str | None:
    return ScriptDirectory.from_config(config()).get_current_head()


def current(connection: sa.Connection) -> str | None:
    """The database's schema version; None if it has no schema yet."""
    version = MigrationContext.configure(connection, opts=OPTIONS).get_current_revision()
    known = {script.revision for script in ScriptDirectory.from_config(config()).walk_revisions()}
    if version is not None and version not in known:
        raise PickwaveError(
            f"The database has schema {version}, and this pickwave knows only up to {latest()}. "
            "Upgrade pickwave."
        )
    return version


def upgrade(engine: sa.Engine) -> str | None:
    """Migrate in one transaction, one process at a time. Returns the version before."""
    try:
        with engine.begin() as connection:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
            before = current(connection)
            if before != latest():
                if not sa.inspect(connection).has_schema(SCHEMA):
                    connection.execute(sa.schema.CreateSchema(SCHEMA))
                command.upgrade(config(connection), "head")
            return before
    except sa.exc.ProgrammingError as error:
        cause = str(error.orig).strip().splitlines()[0]
        raise PickwaveError(f"Cannot migrate the schema `{SCHEMA}`: {cause}") from None
