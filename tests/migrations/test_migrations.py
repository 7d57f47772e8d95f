from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import sqlalchemy as sa

from pickwave import migrations
from pickwave.db.core import tokens
from pickwave.db.core.engine import connect
from pickwave.db.planning import shadow, snapshots
from pickwave.db.queries import status
from pickwave.db.slotting import proposals, runs
from pickwave.db.tables import metadata
from pickwave.domain import incoming, slotting
from pickwave.domain.errors import PickwaveError
from pickwave.domain.outgoing import ListResumed, OrderHeld
from pickwave.domain.values import EARLIEST
from tests.warehouse import SHELVES, Warehouse, only, order, orders_on, picks_of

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


def restore(engine, dump):
    with engine.begin() as connection:
        connection.connection.cursor().execute(dump.read_text())
        connection.execute(sa.text("UPDATE leases SET expires_at = now()"))
    assert migrations.upgrade(engine) == dump.stem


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
    restore(empty, dump)
    warehouse = Warehouse(empty)
    warehouse.wait(minutes=5)
    assert [warehouse.available(sku) for sku in SHELVES] == [5, 9, 8, 8]
    found = status.read(empty)
    (north,) = (site for site in found.sites if site.site == "north")
    assert (found.dead_letters, north.orders) == (
        1,
        {"waiting": 1, "held": 1, "released": 2, "picked": 1, "cancelled": 1},
    )
    warehouse.tell(incoming.WorkRequested, picker="ann")
    resumed = only(ListResumed, warehouse.plan())
    assert (orders_on(resumed), [x.quantity for x in resumed.reported]) == (["walked"], [3])
    warehouse.finish(resumed)
    assert picks_of(warehouse.ask()) == [("A1", "walked", 1), ("A2", "waiting", 2)]


def test_the_latest_schema_has_a_dump_with_rows_in_every_table():
    dump = (DUMPS / f"{migrations.latest()}.sql").read_text()
    bare = {t.name for t in metadata.sorted_tables if f"INTO pickwave.{t.name} " not in dump}
    assert bare == {"processes"}  # those that run write it afresh


@pytest.mark.parametrize("dump", sorted(DUMPS.glob("*.sql"))[1:], ids=lambda path: path.stem)
def test_tokens_rules_and_a_released_move_go_on_where_they_were(empty, dump):
    restore(empty, dump)
    with empty.connect() as connection:
        assert tokens.find(connection, "pw_fixture")[:3] == ("handhelds", "picker", ["south"])
        assert shadow.compare(connection, "south", EARLIEST).orders == 1
        assert runs.latest(connection, "south")["state"] == "done"
        ((move_id, state),) = proposals.read(connection, "south")[0].states.items()
    warehouse = Warehouse(empty, "south")
    warehouse.wait(minutes=5)
    warehouse.tell(slotting.MoveDone, move_id=move_id)
    stock = snapshots.load(empty, "south", None).stock["RUG"]
    assert (state, {x.bin: n for x, n in stock.items() if n}) == ("released", {"NEAR": 10})
    warehouse.send(order("blocked", site="south", LAMP=1))
    assert "a broken shelf" in only(OrderHeld, warehouse.plan()).detail
    (line,) = (line for _, line in warehouse.ask("bob").lines())
    assert (line.order_id, line.lot, line.quantity) == ("by rows", "L1", 2)


def test_an_expiry_without_a_lot_stays_on_each_bin_that_it_applied_to(empty):
    dump = (DUMPS / "0004.sql").read_text()
    with empty.begin() as connection:
        connection.connection.cursor().execute(f"""{dump}
            INSERT INTO stock_levels VALUES ('north', 'MUG', 'F1', '', 3, now(), '');
            INSERT INTO lots VALUES ('north', 'MUG', '', '2030-01-01', now(), '')
        """)
    migrations.upgrade(empty)
    stock = snapshots.load(empty, "north", None).stock["MUG"]
    assert {x.bin: str(x.expires_on) for x in stock} == {"A1": "2030-01-01", "F1": "2030-01-01"}
