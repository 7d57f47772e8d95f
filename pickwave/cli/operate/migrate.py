"""`pickwave migrate`."""

from pathlib import Path

from pickwave import migrations
from pickwave.service import database, settings


def migrate(config: Path | None) -> None:
    with database.opened(settings.load(config).database, as_guest=True) as engine:
        before, latest = migrations.upgrade(engine), migrations.latest()
    print(f"The schema {'is already at' if before == latest else 'is now at'} version {latest}.")
