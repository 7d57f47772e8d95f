"""The example's files, on real Postgres, Kafka, Kafka Connect and Debezium."""

import json
from contextlib import closing

import psycopg2
import pytest
from psycopg2.extensions import parse_dsn

from pickwave.connectors.kafka import clients
from pickwave.db.queries import status
from pickwave.domain import incoming
from pickwave.domain.envelope import EventParser
from pickwave.domain.outgoing import ListReleased
from pickwave.service import settings
from pickwave.service.app import running
from pickwave.service.local import postgres
from pickwave.service.local.process import free_ports, scratch_folder
from pickwave.simulation.links import HttpLink
from tests.connectors.dialects import example, kafka_connect
from tests.connectors.dialects.example import EXAMPLE
from tests.service.harness import first, send
from tests.service.shift import eventually

# The variables that debezium.properties reads, by their names in a connection string.
POSTGRES_VARIABLES = {
    "host": "PGHOST",
    "port": "PGPORT",
    "dbname": "PGDATABASE",
    "user": "PGUSER",
    "password": "PGPASSWORD",
}


@pytest.fixture
def config(kafka, monkeypatch):
    """The example's settings, with the tests' Kafka. Its fixed topics are deleted afterwards."""
    for name, value in kafka:
        if isinstance(value, str):
            monkeypatch.setenv(f"PICKWAVE_KAFKA_{name.upper()}", value)
    monkeypatch.setenv("PICKWAVE_HTTP_PORT", "0")
    yield settings.load(EXAMPLE / "pickwave.toml")
    with clients.admin(kafka) as admin:
        if topics := [topic for topic in admin.list_topics() if topic.startswith("wms.")]:
            admin.delete_topics(topics)


@pytest.fixture
def wms(config, monkeypatch, tmp_path):
    """A cursor on the WMS's database, of which Debezium has taken its snapshot."""
    with (
        scratch_folder() as folder,
        postgres.running(folder, {"wal_level": "logical"}) as url,
        closing(psycopg2.connect(url)) as connection,
    ):
        connection.autocommit = True
        cursor = connection.cursor()
        for name in "schema.sql", "rows.sql":
            cursor.execute((EXAMPLE / name).read_text())
        for name, value in parse_dsn(url).items():
            monkeypatch.setenv(POSTGRES_VARIABLES[name], value)
        monkeypatch.setenv("CONNECT_PORT", str(*free_ports(1)))
        files = EXAMPLE / "connect.properties", EXAMPLE / "debezium.properties"
        with kafka_connect.running(tmp_path, *files):
            yield cursor


def values_in(kafka, topics, count):
    """Wait until the topics hold so many records, not counting tombstones, and return them."""
    values = []

    def have_come():
        for records in consumer.poll(200).values():
            values.extend(json.loads(record.value) for record in records if record.value)
        return len(values) >= count

    with closing(clients.consumer(kafka, topics, None)) as consumer:
        eventually(have_come)
    return values


def rows_of(changes):
    return sorted(json.dumps([each["op"], each["before"], each["after"]]) for each in changes)


def test_a_snapshot_and_the_changes_after_it_become_the_right_pick_list(engine, config, wms):
    def orders():
        return status.read(engine).sites[0].orders

    topics = [dialect.topic for dialect in config.incoming.values()]
    samples = example.sample_records()
    site = [
        EventParser(incoming.INCOMING).parse(json.dumps(each))
        for each in json.loads((EXAMPLE / "site.json").read_text())
    ]
    events = len(site) + sum(len(config.decoder().decode_all(sample)) for sample in samples)
    with clients.admin(config.kafka) as admin:
        eventually(lambda: set(topics) <= set(admin.list_topics()))

    with running(config, engine) as address, closing(HttpLink(address)) as link:
        link.send(site)
        eventually(lambda: any(each.orders["waiting"] == 5 for each in status.read(engine).sites))
        for statement in (EXAMPLE / "changes.sql").read_text().split(";")[:-1]:
            wms.execute(statement)
        sent = values_in(config.kafka, topics, len(samples))
        assert rows_of(sent) == rows_of(json.loads(sample.body) for sample in samples)
        eventually(lambda: status.read(engine).events_accepted == events)
        example.assert_the_tables_have_arrived(engine)

        send(link, incoming.WorkRequested(site="main", picker="P1"))
        released = first(link, lambda message: isinstance(message, ListReleased))
        example.assert_is_the_right_list(released)
        (tasks,) = values_in(config.kafka, [config.outgoing["tasks"].topic], 1)
        assert [stop["bin"] for stop in tasks["stops"]] == [stop.bin for stop in released.stops]

        # The WMS ships the cart's orders, and later purges all that it has shipped.
        send(link, incoming.ListFinished(site="main", list_id=released.list_id))
        wms.execute("UPDATE orders SET status = 'shipped' WHERE status = 'released'")
        wms.execute("DELETE FROM orders WHERE status = 'shipped'")
        events += 2 + 3 + 5  # the picker's, and the lines that were shipped and purged
        eventually(lambda: status.read(engine).events_accepted == events)
        closed = {"waiting": 0, "held": 0, "released": 0, "picked": 4, "cancelled": 2}
        eventually(lambda: orders() == closed)
    assert status.read(engine).dead_letters == 0
