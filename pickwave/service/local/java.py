"""Fetches Java programs with Maven, and gives the command that runs them."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import platformdirs

from pickwave.service.local.process import Unavailable, error_line

# With these, a program's log goes to its standard error.
LOGGING = "org.slf4j:slf4j-api:2.0.17", "org.slf4j:slf4j-simple:2.0.17"

_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_MIN_JAVA_VERSION = 17  # what Kafka 4 needs
# A program shares a machine and should start fast, so it gets a small heap and the quick compiler.
_JAVA = "java", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"


def jars(
    name: str, artifacts: Sequence[str], on_progress: Callable[[str], None] = lambda _: None
) -> Path:
    """Return the cache's folder `name`, with the artifacts' jars and all that they depend on.

    An artifact is written `group:name:version`. They are downloaded on first use.
    """
    _require_java()
    folder = platformdirs.user_cache_path("pickwave") / name
    if folder.exists():
        return folder
    maven = shutil.which("mvn")
    if maven is None:
        raise Unavailable("Maven (mvn) is not installed")
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as work:
            Path(work, "pom.xml").write_text(_project(artifacts))
            _download(maven, name, Path(work), on_progress)
            if not folder.exists():
                Path(work, "jars").rename(folder)
    except OSError as error:
        raise Unavailable(f"cannot write to {folder.parent}: {error.strerror}") from None
    return folder


def command(jar_folder: Path) -> list[str]:
    """Return the command that runs a class of these jars, up to the class's name."""
    return [*_JAVA, "-cp", str(jar_folder / "*")]


def _require_java() -> None:
    if shutil.which("java") is None:
        raise Unavailable("Java is not installed")
    answer = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    major = re.search(r'version "(\d+)', answer)
    if major is None or int(major[1]) < _MIN_JAVA_VERSION:
        raise Unavailable(f"Kafka needs Java {_MIN_JAVA_VERSION} or later")


def _project(artifacts: Sequence[str]) -> str:
    """Return a Maven project that only depends on the artifacts."""
    dependencies = "".join(
        f"<dependency><groupId>{group}</groupId><artifactId>{name}</artifactId>"
        f"<version>{version}</version></dependency>"
        for group, name, version in (artifact.split(":") for artifact in artifacts)
    )
    return (
        "<project><modelVersion>4.0.0</modelVersion><groupId>pickwave</groupId>"
        "<artifactId>jars</artifactId><version>1</version>"
        f"<dependencies>{dependencies}</dependencies></project>"
    )


def _download(maven: str, name: str, work: Path, on_progress: Callable[[str], None]) -> None:
    """Have Maven fetch the jars of the project in `work` into `work/jars`."""
    arguments = [maven, "-B", _COPY_JARS, "-DincludeScope=runtime", "-DoutputDirectory=jars"]
    output = []
    files = 0
    with subprocess.Popen(
        arguments, cwd=work, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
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
        raise Unavailable(f"Maven could not fetch {name}: {error_line(''.join(output))}")
