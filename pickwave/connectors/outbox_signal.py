"""Tells any number of waiting readers, in any thread, that the outbox has news."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class OutboxSignal:
    def __init__(self) -> None:
        self._listeners: list[Callable[[], object]] = []

    def notify(self) -> None:
        for listener in self._listeners.copy():
            listener()

    @contextmanager
    def calling(self, listener: Callable[[], object]) -> Iterator[None]:
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)
