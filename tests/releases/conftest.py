import json
from pathlib import Path

import pytest
import sqlalchemy as sa

from pickwave.db.core.engine import connect
from tests.releases.installation import Installation

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    """The folder that `record.py` wrote for a release."""
    return request.param


@pytest.fixture
def recorded(release):
    return lambda name: json.loads((release / f"{name}.json").read_text())


@pytest.fixture
def old_database(release, empty_database):
    """The release's database as it was dumped, after its service has stopped."""
    engine = connect(empty_database)
    with engine.begin() as connection:
        connection.connection.cursor().execute((release / "database.sql").read_text())
        connection.execute(sa.text("UPDATE leases SET expires_at = now()"))
        connection.execute(sa.text("UPDATE processes SET expires_at = now()"))
    yield engine
    engine.dispose()


@pytest.fixture
def upgraded(old_database, empty_database, tmp_path):
    """Today's pickwave, set up to use that database."""
    return Installation(tmp_path, database_url=empty_database)
