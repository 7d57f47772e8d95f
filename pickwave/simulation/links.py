"""How the simulated WMS reaches the service: as any WMS would."""

import http.client
import json
import time
from collections.abc import Iterator, Sequence
from typing import Protocol
from urllib.parse import urlsplit

from pickwave.connectors.cloudevents import BATCH
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import OUTGOING_CHANNELS, KafkaOptions
from pickwave.domain.envelope import Event, EventParser
from pickwave.domain.errors import PickwaveError
from pickwave.domain.message import Message
from pickwave.domain.outgoing import OUTGOING

_PARSER = EventParser(OUTGOING)
_BATCH = 2000


class Link(Protocol):
    def send(self, events: Sequence[Event[Message]]) -> None: ...

    def receive(self, wait_s: float) -> list[Event[Message]]: ...

    def close(self) -> None: ...


def records_of(
    options: KafkaOptions, events: Sequence[Event[Message]]
) -> Iterator[tuple[str, str, str]]:
    return ((options.topic(e.data.channel), e.data.key(), e.model_dump_json()) for e in events)


class KafkaLink:
    def __init__(self, options: KafkaOptions) -> None:
        self._options = options
        self._producer = clients.producer(options)
        self._consumer = clients.consumer(options, options.topics(OUTGOING_CHANNELS), group=None)

    def send(self, events: Sequence[Event[Message]]) -> None:
        clients.send_all(self._producer, records_of(self._options, events))

    def receive(self, wait_s: float) -> list[Event[Message]]:
        polled = self._consumer.poll(timeout_ms=wait_s * 1000)
        return [_PARSER.parse(record.value) for records in polled.values() for record in records]

    def close(self) -> None:
        self._producer.close(timeout=2)
        self._consumer.close(timeout_ms=2000)


class HttpLink:
    def __init__(self, address: str, token: str | None = None) -> None:
        self._headers = {"Content-Type": BATCH} | (
            {"Authorization": f"Bearer {token}"} if token else {}
        )
        self._connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
        self._cursor = 0

    def send(self, events: Sequence[Event[Message]]) -> None:
        for first in range(0, len(events), _BATCH):
            documents = (event.model_dump_json() for event in events[first : first + _BATCH])
            self._request("POST", "/v1/events", f"[{','.join(documents)}]".encode())

    def receive(self, wait_s: float) -> list[Event[Message]]:
        page = json.loads(self._request("GET", f"/v1/events?after={self._cursor}&wait={wait_s:f}"))
        self._cursor = page["cursor"]
        return [_PARSER.parse(json.dumps(event)) for event in page["events"]]

    def close(self) -> None:
        self._connection.close()

    def _request(self, method: str, path: str, body: bytes | None = None, tries: int = 2) -> bytes:
        try:
            self._connection.request(method, path, body, self._headers)
            response = self._connection.getresponse()
        except ConnectionError:
            # The server closes idle connections. Repeats are harmless.
            self._connection.close()
            if tries == 1:
                raise
            return self._request(method, path, body, tries - 1)
        answer = response.read()
        if response.status == 429:
            time.sleep(float(response.headers["Retry-After"]))
            return self._request(method, path, body)
        # Rejections (422) come back as dead letters too.
        if response.status not in (200, 202, 422):
            raise PickwaveError(f"{method} {path} answered {response.status}: {answer[:300]!r}")
        return answer
