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

from pickwave.service.local.process import LOOPBACK, Unavailable, free_ports, last_error, server

VERSION = "4.2.0"
_DEPENDENCIES = (
    ("org.apache.kafka", "kafka_2.13", VERSION),
    ("org.slf4j", "slf4j-api", "2.0.17"),
    ("org.slf4j", "slf4j-simple", "2.0.17"),
)
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
# A small heap and the quick compiler: the broker shares a machine, and should start fast.
_JAVA = "java", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"


class Listener(NamedTuple):
    name: str
    port: int
    advertised_port: int | None = None
    protocol: str = "PLAINTEXT"


def jars(on_progress: Callable[[str], None] = lambda _: None) -> Path:
    """The folder of the broker's jars, downloaded on first use."""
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
    """Run a throwaway broker with its data in `folder`. Yields its plain listener's address."""
    folder.mkdir(parents=True, exist_ok=True)
    port, controller = free_ports(2)
    every = [Listener("PLAINTEXT", port), Listener("CONTROLLER", controller), *listeners]
    settings = {
        "process.roles": "broker,controller",
        "node.id": 1,
        "controller.quorum.voters": f"1@{LOOPBACK}:{controller}",
        "controller.listener.names": "CONTROLLER",
        "listeners": ",".join(f"{x.name}://{LOOPBACK}:{x.port}" for x in every),
        "advertised.listeners": ",".join(
            f"{x.name}://{LOOPBACK}:{x.advertised_port or x.port}" for x in every
        ),
        "listener.security.protocol.map": ",".join(f"{x.name}:{x.protocol}" for x in every),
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
        **(overrides or {}),
    }
    properties, log = folder / "server.properties", folder / "kafka.log"
    properties.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
    java = [*_JAVA, "-cp", str(jar_folder / "*")]
    cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
    formatted = subprocess.run(
        [*java, "kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", "-c", properties],
        capture_output=True,
        text=True,
    )
    if formatted.returncode:
        raise Unavailable(f"Kafka did not start: {last_error(formatted.stdout + formatted.stderr)}")
    with server(
        "Kafka",
        [*java, "kafka.Kafka", properties],
        log,
        lambda: b"Kafka Server started" in log.read_bytes(),
        getattr(signal, "SIGKILL", signal.SIGTERM),
    ):
        yield f"{LOOPBACK}:{port}"


def _require_java() -> None:
    if shutil.which("java") is None:
        raise Unavailable("Java is not installed")
    answer = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    major = re.search(r'version "(\d+)', answer)
    if major is None or int(major[1]) < 17:
        raise Unavailable("Kafka needs Java 17 or later")


def _download(maven: str, work: Path, on_progress: Callable[[str], None]) -> None:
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
    output, files = [], 0
    with subprocess.Popen(
        command, cwd=work, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            for line in process.stdout or ():
                output.append(line)
                if "Downloaded from" in line:
                    files += 1
                    on_progress(f"{files} files")
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        raise Unavailable(f"Maven could not fetch the broker: {last_error(''.join(output))}")
