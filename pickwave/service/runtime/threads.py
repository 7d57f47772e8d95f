"""Runs a loop in a thread, and starts it again whenever it fails."""

import threading
import time
from collections.abc import Callable

import structlog
from kafka.errors import KafkaError

from pickwave.db.core.engine import is_outage
from pickwave.domain.errors import Outage, PickwaveError, first_line

log = structlog.get_logger()

# The pause before the first restart. It then about doubles with each failure in a row.
_FIRST_PAUSE_S = 0.1
# The longest pause. Lowering it lets a loop that always fails write more to the log.
_MAX_PAUSE_S = 5.0
# While a server is away the pause stays well within a lease, so that a brief outage loses none.
_MAX_OUTAGE_PAUSE_S = 1.0
# A failure after the loop has run for this long counts as a first failure.
_HEALTHY_RUN_S = 2 * _MAX_PAUSE_S


def unavailable_server(error: BaseException) -> str | None:
    """Return the name of the server that the error shows to be away, or None for other errors."""
    if isinstance(error, Outage):
        return error.server
    if isinstance(error, KafkaError):
        return "Kafka"
    if is_outage(error):
        return "Postgres"
    return None


def keep_running(name: str, work: Callable[[], object], stop: threading.Event) -> threading.Thread:
    """Run `work` in a new thread until `stop` is set, and return the thread.

    When `work` fails, the failure is logged and it is started again after a growing pause.
    """

    def run() -> None:
        pause_s = 0.0
        while not stop.wait(pause_s):
            began = time.monotonic()
            max_pause_s = _MAX_PAUSE_S
            try:
                work()
            except Exception as error:
                if server := unavailable_server(error):
                    log.warning(f"Waiting for {server}", loop=name, cause=first_line(error))
                    max_pause_s = _MAX_OUTAGE_PAUSE_S
                elif isinstance(error, PickwaveError):
                    log.error("A loop failed and starts again", loop=name, cause=str(error))
                else:
                    log.exception("A loop failed and starts again", loop=name)
            if time.monotonic() - began > _HEALTHY_RUN_S:
                pause_s = _FIRST_PAUSE_S
            else:
                pause_s = min(2 * pause_s + _FIRST_PAUSE_S, max_pause_s)

    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    return thread
