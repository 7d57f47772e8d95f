"""Threads that outlast failures."""

import threading
import time
from collections.abc import Callable

import structlog
from kafka.errors import KafkaError

from pickwave.db.core.engine import is_outage
from pickwave.domain.errors import Outage, PickwaveError, first_line

log = structlog.get_logger()
_LONGEST_PAUSE_S = 5.0
_LONGEST_WAIT_S = 1.0  # for a server: well within a lease


def unavailable_server(error: BaseException) -> str | None:
    """The server whose absence the error shows."""
    if isinstance(error, Outage):
        return error.server
    return "Kafka" if isinstance(error, KafkaError) else "Postgres" if is_outage(error) else None


def keep_running(name: str, work: Callable[[], object], stop: threading.Event) -> threading.Thread:
    """Run `work` in a thread until `stop`; when it fails, say so, pause, and start it afresh."""

    def run() -> None:
        pause_s = 0.0
        while not stop.wait(pause_s):
            began, longest_s = time.monotonic(), _LONGEST_PAUSE_S
            try:
                work()
            except Exception as error:
                if server := unavailable_server(error):
                    log.warning(f"Waiting for {server}", loop=name, cause=first_line(error))
                    longest_s = _LONGEST_WAIT_S
                elif isinstance(error, PickwaveError):
                    log.error("A loop failed and starts again", loop=name, cause=str(error))
                else:
                    log.exception("A loop failed and starts again", loop=name)
            ran_well = time.monotonic() - began > 2 * _LONGEST_PAUSE_S
            pause_s = 0.1 if ran_well else min(2 * pause_s + 0.1, longest_s)

    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    return thread
