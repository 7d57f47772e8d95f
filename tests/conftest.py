"""Real servers: from the environment, else from Docker, else the demo's local launchers."""

import os
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest
import sqlalchemy as sa
from hypothesis import HealthCheck, settings

from pickwave import migrations
from pickwave.connectors.kafka.options import CHANNELS, KafkaOptions
from pickwave.db.core.engine import connect, parse_url
from pickwave.db.tables import metadata
from pickwave.service.local import kafka as local_kafka
from pickwave.service.local import postgres as local_postgres
from pickwave.service.local.process import Unavailable, scratch_folder
from pickwave.solvers import warm_up
from pickwave.solvers.precompile import precompile
from tests.connectors.dialects import kafka_connect
from tests.real_floor import RealFloor
from tests.warehouse import Warehouse

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The tests' data need not outlive a power cut, so no commit and no new database waits for the disk.
THROWAWAY_POSTGRES = {"fsync": "off", "full_page_writes": "off"}


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="Count a skip as a failure.")


def pytest_sessionstart(session):
    """Compile and download once, before the workers would each do so against a test's clock."""
    if session.config.getoption("numprocesses", None):
        with ThreadPoolExecutor() as background:
            downloads = background.submit(_download_jars)
            precompile(warm_up.EVERYTHING)
            downloads.result()


def _download_jars():
    # The tests that need what is missing say so.
    with suppress(Unavailable):
        local_kafka.jars()
        kafka_connect.jars()
        kafka_connect.debezium_jars()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--fail-on-skip"):
        report.outcome = "failed"
    return report


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith("PICKWAVE_")]:
        monkeypatch.delenv(name)


def _docker_answers():
    import docker

    try:
        return docker.from_env(timeout=3).ping()
    except (docker.errors.DockerException, OSError):
        return False


@pytest.fixture(scope="session")
def postgres_url():
    if url := os.environ.get("TEST_POSTGRES_URL"):
        yield url
    elif _docker_answers():
        from testcontainers.community.postgres import PostgresContainer

        with PostgresContainer("postgres:16") as container:
            yield container.get_connection_url()
    else:
        with (
            scratch_folder() as folder,
            local_postgres.running(folder / "db", THROWAWAY_POSTGRES) as url,
        ):
            yield url


@pytest.fixture(scope="session")
def kafka_jars():
    try:
        return local_kafka.jars()
    except Unavailable as cause:
        pytest.skip(f"no local Kafka: {cause}")


@pytest.fixture(scope="session")
def kafka_brokers(request):
    if brokers := os.environ.get("TEST_KAFKA_BROKERS"):
        yield brokers
    elif _docker_answers():
        from testcontainers.community.kafka import KafkaContainer

        with KafkaContainer().with_kraft() as container:
            yield container.get_bootstrap_server()
    else:
        jars = request.getfixturevalue("kafka_jars")
        with scratch_folder() as folder, local_kafka.running(folder, jars) as brokers:
            yield brokers


@pytest.fixture
def kafka(kafka_brokers):
    """Topics and a group of this test's own."""
    name = f"test-{uuid.uuid4().hex[:8]}"
    topics = {f"{channel}_topic": f"{name}.{channel}" for channel in CHANNELS}
    return KafkaOptions(brokers=kafka_brokers, group=name, **topics)


def _database(postgres_url, stack):
    name = f"pickwave_test_{uuid.uuid4().hex[:8]}"
    server = connect(postgres_url)
    stack.callback(server.dispose)
    admin = stack.enter_context(server.connect().execution_options(isolation_level="AUTOCOMMIT"))
    admin.execute(sa.text(f"CREATE DATABASE {name}"))
    stack.callback(admin.execute, sa.text(f"DROP DATABASE {name} WITH (FORCE)"))
    return parse_url(postgres_url).set(database=name).render_as_string(hide_password=False)


@pytest.fixture
def empty_database(postgres_url):
    with ExitStack() as stack:
        yield _database(postgres_url, stack)


@pytest.fixture(scope="session")
def _migrated(postgres_url):
    with ExitStack() as stack:
        engine = connect(_database(postgres_url, stack))
        stack.callback(engine.dispose)
        migrations.upgrade(engine)
        yield engine


@pytest.fixture
def engine(_migrated):
    """A migrated database with nothing in it."""
    with _migrated.begin() as connection:
        for table in reversed(metadata.sorted_tables):
            if table.name != "cursors":
                connection.execute(table.delete())
        connection.execute(sa.text("UPDATE cursors SET position = 0"))
        connection.execute(sa.text("DELETE FROM cursors WHERE name <> 'sequencer'"))
    return _migrated


@pytest.fixture
def warehouse(engine):
    """A small site. Whatever a test does with it must pass the audit."""
    site = Warehouse(engine)
    site.set_up()
    yield site
    assert site.violations() == []


@pytest.fixture
def floor(warehouse):
    """The same site, with short ways to play its WMS and its pickers."""
    return RealFloor(warehouse)
