"""Threads that outlast failures."""

import threading
import time
from collections.abc import Callable

import psycopg2
import sqlalchemy as sa
import structlog
from kafka.errors import KafkaError

log = structlog.get_logger()
_LONGEST_PAUSE_S = 5.0


def keep_running(name: str, work: Callable[[], object], stop: threading.Event) -> threading.Thread:
    """Run `work` in a thread until `stop`; when it fails, say so, pause, and start it afresh."""

    def run() -> None:
        pause_s = 0.0
        while not stop.wait(pause_s):
            began = time.monotonic()
            try:
                work()
            except (sa.exc.OperationalError, psycopg2.OperationalError) as error:
                cause = str(getattr(error, "orig", error)).strip().splitlines()[0]
                log.warning("Waiting for Postgres", loop=name, cause=cause)
            except KafkaError as error:
                log.warning("Waiting for Kafka", loop=name, cause=str(error))
            except Exception:
                log.exception("A loop failed and starts again", loop=name)
            ran_well = time.monotonic() - began > 2 * _LONGEST_PAUSE_S
            pause_s = 0.1 if ran_well else min(2 * pause_s + 0.1, _LONGEST_PAUSE_S)

    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    return thread
