"""`pickwave migrate`: create the database's schema, or bring it up to date."""

from pathlib import Path

from pickwave import migrations
from pickwave.service import database, settings


def migrate_schema(config_path: Path | None) -> None:
    """Apply any missing migrations, and print the schema's version."""
    config = settings.load(config_path)
    with database.opened(config.database, as_guest=True) as engine:
        previous = migrations.upgrade(engine)
    latest = migrations.latest()
    if previous == latest:
        print(f"The schema is already at version {latest}.")
    else:
        print(f"The schema is now at version {latest}.")
