"""Alembic runs this script to migrate, on the connection given to `migrations.config`."""

from alembic import context

from pickwave.db.tables import SCHEMA, metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    version_table_schema=SCHEMA,
    include_schemas=True,
)
with context.begin_transaction():
    context.run_migrations()
