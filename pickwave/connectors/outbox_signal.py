"""Tells any number of waiting readers, in any thread, that the outbox has new events."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class OutboxSignal:
    """Passes Postgres's notification on to the relay and to waiting HTTP requests."""

    def __init__(self) -> None:
        self._listeners: list[Callable[[], object]] = []

    def notify(self) -> None:
        """Call every listener, in the caller's thread."""
        for listener in self._listeners.copy():
            listener()

    @contextmanager
    def subscribed(self, listener: Callable[[], object]) -> Iterator[None]:
        """Have `listener` called at each notification, for the length of the block."""
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)
