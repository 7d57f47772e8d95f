"""Run `pickwave run` as a child process, for benchmarks and tests."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

Process = subprocess.Popen[bytes]

# Settings for a service on the real clock, beside a WMS whose clock runs fast: events from the
# future are accepted, and nothing waits for the service's own clock.
ON_A_FAST_CLOCK = {
    "LIMITS_FUTURE_S": 1e8,
    "PLANNER_MAX_WAIT_MINUTES": 0,
    "PLANNER_LIST_TIMEOUT_MINUTES": 0,
}
# The log is read this often, since a benchmark may start its clock at "Ready".
_POLL_S = 0.01


class Running(NamedTuple):
    """A service that is ready, and the address of its HTTP API."""

    process: Process
    address: str


def start(settings: Mapping[str, object], log: Path, module: str = "pickwave") -> Process:
    """Start a service with only these settings, which are named without `PICKWAVE_`."""
    variables = {
        name: value for name, value in os.environ.items() if not name.startswith("PICKWAVE_")
    }
    for name, value in {"HTTP_PORT": 0, **settings}.items():
        variables[f"PICKWAVE_{name}"] = str(value)
    variables["PYTHONPATH"] = str(Path(__file__).parents[1])
    with log.open("wb") as output:
        command = [sys.executable, "-m", module, "run"]
        return subprocess.Popen(command, env=variables, stderr=output, cwd=log.parent)


def await_ready(process: Process, log: Path) -> str:
    """Wait until the service logs that it is ready, and return its HTTP address."""
    while True:
        for line in log.read_text().splitlines():
            if '"Ready"' in line:
                return str(json.loads(line)["http"])
        if process.poll() is not None:
            raise RuntimeError(f"The service ended:\n{log.read_text()}")
        time.sleep(_POLL_S)


@contextmanager
def service_process(settings: Mapping[str, object], log: Path) -> Iterator[Running]:
    """Start a service, yield once it is ready, and stop it afterwards."""
    with start(settings, log) as process:
        try:
            yield Running(process, await_ready(process, log))
        finally:
            process.terminate()
