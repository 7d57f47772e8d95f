"""A single Apache Kafka broker, fetched once with Maven and run in KRaft mode."""

import base64
import re
import shutil
import signal
import subprocess
import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import platformdirs

from pickwave.service.local.process import LOOPBACK, Unavailable, error_line, free_ports, server

VERSION = "4.2.0"
_DEPENDENCIES = (
    ("org.apache.kafka", "kafka_2.13", VERSION),
    ("org.slf4j", "slf4j-api", "2.0.17"),
    ("org.slf4j", "slf4j-simple", "2.0.17"),
)
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_MIN_JAVA_VERSION = 17  # what Kafka 4 needs
# The broker shares a machine and should start fast, so it gets a small heap and the quick compiler.
_JAVA = "java", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"


class Listener(NamedTuple):
    """A port on which the broker listens."""

    name: str
    port: int
    advertised_port: int | None = None
    """The port that clients are told to use, if they should come through a proxy."""
    protocol: str = "PLAINTEXT"


def jars(on_progress: Callable[[str], None] = lambda _: None) -> Path:
    """Return the folder of the broker's jars, which are downloaded on first use."""
    _require_java()
    folder = platformdirs.user_cache_path("pickwave") / f"kafka-{VERSION}"
    if folder.exists():
        return folder
    maven = shutil.which("mvn")
    if maven is None:
        raise Unavailable("Maven (mvn) is not installed")
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as work:
            _download(maven, Path(work), on_progress)
            if not folder.exists():
                Path(work, "jars").rename(folder)
    except OSError as error:
        raise Unavailable(f"cannot write to {folder.parent}: {error.strerror}") from None
    return folder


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
    java = [*_JAVA, "-cp", str(jar_folder / "*")]
    _format_storage(java, properties_file)
    log = folder / "kafka.log"
    with server(
        "Kafka",
        [*java, "kafka.Kafka", properties_file],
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


def _format_storage(java: list[str], properties_file: Path) -> None:
    """Prepare the data folder for a new cluster, as KRaft needs before the first start."""
    cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
    command = [*java, "kafka.tools.StorageTool", "format", f"--cluster-id={cluster_id}"]
    done = subprocess.run([*command, "-c", properties_file], capture_output=True, text=True)
    if done.returncode:
        raise Unavailable(f"Kafka did not start: {error_line(done.stdout + done.stderr)}")


def _require_java() -> None:
    if shutil.which("java") is None:
        raise Unavailable("Java is not installed")
    answer = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    major = re.search(r'version "(\d+)', answer)
    if major is None or int(major[1]) < _MIN_JAVA_VERSION:
        raise Unavailable(f"Kafka needs Java {_MIN_JAVA_VERSION} or later")


def _download(maven: str, work: Path, on_progress: Callable[[str], None]) -> None:
    """Have Maven fetch the broker's jars into `work/jars`."""
    dependencies = "".join(
        f"<dependency><groupId>{group}</groupId><artifactId>{name}</artifactId>"
        f"<version>{version}</version></dependency>"
        for group, name, version in _DEPENDENCIES
    )
    (work / "pom.xml").write_text(
        "<project><modelVersion>4.0.0</modelVersion><groupId>pickwave</groupId>"
        "<artifactId>broker</artifactId><version>1</version>"
        f"<dependencies>{dependencies}</dependencies></project>"
    )
    command = [maven, "-B", _COPY_JARS, "-DincludeScope=runtime", "-DoutputDirectory=jars"]
    output = []
    files = 0
    with subprocess.Popen(
        command, cwd=work, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        assert process.stdout is not None
        try:
            for line in process.stdout:
                output.append(line)
                if "Downloaded from" in line:
                    files += 1
                    on_progress(f"{files} files")
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        raise Unavailable(f"Maven could not fetch the broker: {error_line(''.join(output))}")
