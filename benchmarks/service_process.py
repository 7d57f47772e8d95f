"""`pickwave run` as a child process, for benchmarks and tests."""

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

# For a service on the real clock, beside a WMS whose clock runs fast.
ON_A_FAST_CLOCK = {
    "LIMITS_FUTURE_S": 1e8,
    "PLANNER_MAX_WAIT_MINUTES": 0,
    "PLANNER_LIST_TIMEOUT_MINUTES": 0,
}


class Running(NamedTuple):
    process: Process
    address: str


def start(settings: Mapping[str, object], log: Path, module: str = "pickwave") -> Process:
    """`settings` are variables without their prefix."""
    variables = {k: v for k, v in os.environ.items() if not k.startswith("PICKWAVE_")}
    variables |= {f"PICKWAVE_{k}": str(v) for k, v in {"HTTP_PORT": 0, **settings}.items()}
    variables["PYTHONPATH"] = str(Path(__file__).parents[1])
    with log.open("wb") as output:
        command = [sys.executable, "-m", module, "run"]
        return subprocess.Popen(command, env=variables, stderr=output, cwd=log.parent)


def await_ready(process: Process, log: Path) -> str:
    """Returns the address."""
    while not (ready := [x for x in log.read_text().splitlines() if '"Ready"' in x]):
        if process.poll() is not None:
            raise RuntimeError(f"The service ended:\n{log.read_text()}")
        time.sleep(0.01)
    return str(json.loads(ready[0])["http"])


@contextmanager
def service_process(settings: Mapping[str, object], log: Path) -> Iterator[Running]:
    """Yields once the service is ready."""
    with start(settings, log) as process:
        try:
            yield Running(process, await_ready(process, log))
        finally:
            process.terminate()
