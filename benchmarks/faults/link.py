"""A link to Kafka that keeps its events while the broker is away, as a real WMS's outbox would."""

import threading
from collections import deque
from collections.abc import Sequence
from contextlib import closing, suppress

from kafka.errors import KafkaError

from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.domain.envelope import Event
from pickwave.domain.message import Message
from pickwave.simulation.links import KafkaLink, records_of

# The sender looks for new records this often, which is as often as the WMS can make them.
_SEND_EVERY_S = 0.01


class RetryingLink(KafkaLink):
    """A link whose own thread sends each record again until the broker has taken it."""

    def __init__(self, options: KafkaOptions) -> None:
        super().__init__(options)
        self.unsent: deque[tuple[str, str, str]] = deque()
        self._closed = threading.Event()
        self._sender = threading.Thread(target=self._keep_sending, daemon=True)
        self._sender.start()

    def send(self, events: Sequence[Event[Message]]) -> None:
        self.unsent.extend(records_of(self._options, events))

    def receive(self, wait_s: float) -> list[Event[Message]]:
        with suppress(KafkaError):
            return super().receive(wait_s)
        return []

    def close(self) -> None:
        self._closed.set()
        self._sender.join()
        super().close()

    def _keep_sending(self) -> None:
        while not self._closed.is_set():
            with suppress(KafkaError), closing(clients.producer(self._options)) as producer:
                while not self._closed.wait(_SEND_EVERY_S):
                    # Other threads append meanwhile, which would break an iterator.
                    records = [self.unsent[i] for i in range(len(self.unsent))]
                    clients.send_all(producer, records)
                    for _ in records:
                        self.unsent.popleft()
