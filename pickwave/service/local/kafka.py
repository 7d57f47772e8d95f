"""A single Apache Kafka broker, fetched once with Maven and run in KRaft mode."""

import base64
import signal
import subprocess
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pickwave.service.local import java
from pickwave.service.local.process import LOOPBACK, Unavailable, error_line, free_ports, server

VERSION = "4.2.0"
_ARTIFACTS = f"org.apache.kafka:kafka_2.13:{VERSION}", *java.LOGGING


class Listener(NamedTuple):
    """A port on which the broker listens."""

    name: str
    port: int
    advertised_port: int | None = None
    """The port that clients are told to use, if they should come through a proxy."""
    protocol: str = "PLAINTEXT"


def jars(on_progress: Callable[[str], None] = lambda _: None) -> Path:
    """Return the folder of the broker's jars, which are downloaded on first use."""
    return java.jars(f"kafka-{VERSION}", _ARTIFACTS, on_progress)


@contextmanager
def running(
    folder: Path,
    jar_folder: Path,
    listeners: Sequence[Listener] = (),
    overrides: Mapping[str, object] | None = None,
) -> Iterator[str]:
    """Run a throwaway broker with its data in `folder`, and yield its plain listener's address.

    It also listens on the given `listeners`, and `overrides` replace its properties.
    """
    folder.mkdir(parents=True, exist_ok=True)
    port, controller_port = free_ports(2)
    all_listeners = [
        Listener("PLAINTEXT", port),
        Listener("CONTROLLER", controller_port),
        *listeners,
    ]
    properties = _properties(folder, all_listeners, controller_port)
    properties.update(overrides or {})
    properties_file = folder / "server.properties"
    properties_file.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
    launcher = java.command(jar_folder)
    _format_storage(launcher, properties_file)
    log = folder / "kafka.log"
    with server(
        "Kafka",
        [*launcher, "kafka.Kafka", properties_file],
        log,
        is_ready=lambda: b"Kafka Server started" in log.read_bytes(),
        stop_signal=getattr(signal, "SIGKILL", signal.SIGTERM),  # its data is thrown away
    ):
        yield f"{LOOPBACK}:{port}"


def _properties(folder: Path, listeners: list[Listener], controller_port: int) -> dict[str, object]:
    """Return the properties of a small broker that is also its own controller."""
    bound, advertised, protocols = [], [], []
    for name, port, advertised_port, protocol in listeners:
        bound.append(f"{name}://{LOOPBACK}:{port}")
        advertised.append(f"{name}://{LOOPBACK}:{advertised_port or port}")
        protocols.append(f"{name}:{protocol}")
    return {
        "process.roles": "broker,controller",
        "node.id": 1,
        "controller.quorum.voters": f"1@{LOOPBACK}:{controller_port}",
        "controller.listener.names": "CONTROLLER",
        "listeners": ",".join(bound),
        "advertised.listeners": ",".join(advertised),
        "listener.security.protocol.map": ",".join(protocols),
        "log.dirs": (folder / "data").as_posix(),
        "num.partitions": 2,
        "auto.create.topics.enable": "false",
        "offsets.topic.num.partitions": 1,
        "offsets.topic.replication.factor": 1,
        "transaction.state.log.num.partitions": 1,
        "transaction.state.log.replication.factor": 1,
        "transaction.state.log.min.isr": 1,
        "group.initial.rebalance.delay.ms": 0,
        "log.cleaner.dedupe.buffer.size": 8 << 20,
    }


def _format_storage(launcher: list[str], properties_file: Path) -> None:
    """Prepare the data folder for a new cluster, as KRaft needs before the first start."""
    cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
    command = [*launcher, "kafka.tools.StorageTool", "format", f"--cluster-id={cluster_id}"]
    done = subprocess.run([*command, "-c", properties_file], capture_output=True, text=True)
    if done.returncode:
        raise Unavailable(f"Kafka did not start: {error_line(done.stdout + done.stderr)}")
