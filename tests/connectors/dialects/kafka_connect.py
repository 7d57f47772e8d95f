"""Kafka Connect with Debezium's connector for Postgres, fetched once with Maven."""

import signal
from contextlib import contextmanager

from pickwave.service.local import java, kafka
from pickwave.service.local.process import server

DEBEZIUM_VERSION = "3.7.1.Final"


def jars():
    """Return the folder of Kafka Connect's jars."""
    runtime = f"org.apache.kafka:connect-runtime:{kafka.VERSION}"
    return java.jars(f"connect-{kafka.VERSION}", [runtime, *java.LOGGING])


def debezium_jars():
    """Return the folder of the connector's jars, which Kafka Connect loads as a plug-in."""
    connector = f"io.debezium:debezium-connector-postgres:{DEBEZIUM_VERSION}"
    return java.jars(f"debezium-{DEBEZIUM_VERSION}", [connector])


@contextmanager
def running(folder, *properties_files):
    """Run a standalone worker in `folder`, and yield once it has taken its snapshot."""
    (folder / "plugins").mkdir()
    (folder / "plugins/debezium").symlink_to(debezium_jars())
    log = folder / "connect.log"

    def is_streaming():
        output = log.read_text(errors="replace")
        # The worker outlives a connector that has failed.
        assert "] ERROR " not in output, output[output.index("] ERROR ") :]
        return "Processing messages" in output

    worker = [*java.command(jars()), "org.apache.kafka.connect.cli.ConnectStandalone"]
    with server("Kafka Connect", [*worker, *properties_files], log, is_streaming, signal.SIGKILL):
        yield
