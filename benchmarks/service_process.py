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


class Running(NamedTuple):
    process: subprocess.Popen[bytes]
    address: str


@contextmanager
def service_process(settings: Mapping[str, object], log: Path) -> Iterator[Running]:
    """`settings` are variables without their prefix. Yields once the service is ready."""
    variables = {k: v for k, v in os.environ.items() if not k.startswith("PICKWAVE_")}
    variables |= {f"PICKWAVE_{k}": str(v) for k, v in {"HTTP_PORT": 0, **settings}.items()}
    command = [sys.executable, "-m", "pickwave", "run"]
    with (
        log.open("wb") as output,
        subprocess.Popen(command, env=variables, stderr=output, cwd=log.parent) as process,
    ):
        try:
            while not (ready := [x for x in log.read_text().splitlines() if '"Ready"' in x]):
                if process.poll() is not None:
                    raise RuntimeError(f"The service ended:\n{log.read_text()}")
                time.sleep(0.01)
            yield Running(process, json.loads(ready[0])["http"])
        finally:
            process.terminate()
