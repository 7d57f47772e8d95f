from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import sqlalchemy as sa

from pickwave import migrations
from pickwave.db import status
from pickwave.db.engine import connect
from pickwave.db.tables import metadata
from pickwave.domain import incoming
from pickwave.domain.errors import PickwaveError
from pickwave.domain.outgoing import ListResumed
from tests.warehouse import SHELVES, Warehouse, only, orders_on, picks_of

DUMPS = Path(__file__).parent / "dumps"

# Postgres's own account, which also covers what Alembic's comparison leaves out:
# checks, index predicates, collations and generated columns.
CATALOGUE = """
    SELECT concat_ws(' ', table_name, column_name, data_type, numeric_precision, numeric_scale,
        collation_name, is_nullable, column_default, is_identity, generation_expression)
    FROM information_schema.columns WHERE table_schema = 'pickwave'
    UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = 'pickwave'
    UNION ALL SELECT conrelid::regclass || ' ' || pg_get_constraintdef(oid) FROM pg_constraint
    WHERE connamespace = 'pickwave'::regnamespace
"""


@pytest.fixture
def empty(empty_database):
    engine = connect(empty_database)
    yield engine
    engine.dispose()


def catalogue(connection):
    return {row for row in connection.scalars(sa.text(CATALOGUE)) if "alembic_version" not in row}


def test_the_migrations_build_exactly_the_models(engine, empty):
    with empty.begin() as from_models, engine.connect() as migrated:
        from_models.execute(sa.schema.CreateSchema("pickwave"))
        metadata.create_all(from_models)
        assert len(catalogue(migrated)) > 100
        assert catalogue(migrated) == catalogue(from_models)


def test_processes_that_start_together_migrate_once(empty):
    with ThreadPoolExecutor(3) as pool:
        before = list(pool.map(migrations.upgrade, [empty] * 3))
    assert sorted(before, key=str) == [migrations.latest(), migrations.latest(), None]


def test_a_newer_schema_is_refused(empty):
    migrations.upgrade(empty)
    with empty.begin() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(PickwaveError, match=r"schema 9999.*Upgrade pickwave"):
        migrations.upgrade(empty)


@pytest.mark.parametrize("dump", sorted(DUMPS.glob("*.sql")), ids=lambda path: path.stem)
def test_a_populated_database_of_an_earlier_schema_goes_on_where_it_was(empty, dump):
    with empty.begin() as connection:
        connection.connection.cursor().execute(dump.read_text())
        connection.execute(sa.text("UPDATE leases SET expires_at = now()"))
    assert migrations.upgrade(empty) == dump.stem
    warehouse = Warehouse(empty)
    warehouse.wait(minutes=5)
    assert [warehouse.available(sku) for sku in SHELVES] == [5, 9, 8, 8]
    found = status.read(empty)
    assert (found.dead_letters, found.sites[0].orders) == (
        1,
        {"waiting": 1, "held": 1, "released": 2, "picked": 1, "cancelled": 1},
    )
    warehouse.tell(incoming.WorkRequested, picker="ann")
    resumed = only(ListResumed, warehouse.plan())
    assert (orders_on(resumed), [x.quantity for x in resumed.reported]) == (["walked"], [3])
    warehouse.finish(resumed)
    assert picks_of(warehouse.ask()) == [("A1", "walked", 1), ("A2", "waiting", 2)]
