"""Connections from the simulated WMS to the service, over Kafka or HTTP as for any WMS."""

import http.client
import json
import time
from collections.abc import Iterator, Sequence
from http import HTTPStatus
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
# A large site's data goes in several requests, each well within the service's size limit.
_EVENTS_PER_REQUEST = 2000
# Longer than any caller waits for events, so only a service that hangs reaches it.
_HTTP_TIMEOUT_S = 60
# Short, so that a broker that has gone does not hold up the end of a demo.
_KAFKA_CLOSE_S = 2
# How much of an unexpected answer an error message quotes.
_QUOTED_BYTES = 300
# A rejection is no failure of the link: it comes back as a dead letter too.
_EXPECTED_STATUSES = HTTPStatus.OK, HTTPStatus.ACCEPTED, HTTPStatus.UNPROCESSABLE_ENTITY


class Link(Protocol):
    """A two-way connection between a WMS and the service."""

    def send(self, events: Sequence[Event[Message]]) -> None:
        """Send the WMS's events to the service."""

    def receive(self, wait_s: float) -> list[Event[Message]]:
        """Return what the service has newly published, waiting up to `wait_s` for it."""

    def close(self) -> None:
        """Release the connection."""


def records_of(
    options: KafkaOptions, events: Sequence[Event[Message]]
) -> Iterator[tuple[str, str, str]]:
    """Yield each event as a Kafka record: its topic, its key and its value."""
    for event in events:
        yield options.topic(event.data.channel), event.data.key(), event.model_dump_json()


class KafkaLink:
    """A link through the service's Kafka topics."""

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
        self._producer.close(timeout=_KAFKA_CLOSE_S)
        self._consumer.close(timeout_ms=_KAFKA_CLOSE_S * 1000)


class HttpLink:
    """A link through the service's `/v1/events` route."""

    def __init__(self, address: str, token: str | None = None) -> None:
        self._headers = {"Content-Type": BATCH}
        if token:
            self._headers["Authorization"] = f"Bearer {token}"
        host = urlsplit(address).netloc
        self._connection = http.client.HTTPConnection(host, timeout=_HTTP_TIMEOUT_S)
        self._cursor = 0

    def send(self, events: Sequence[Event[Message]]) -> None:
        for first in range(0, len(events), _EVENTS_PER_REQUEST):
            batch = events[first : first + _EVENTS_PER_REQUEST]
            documents = ",".join(event.model_dump_json() for event in batch)
            self._request("POST", "/v1/events", f"[{documents}]".encode())

    def receive(self, wait_s: float) -> list[Event[Message]]:
        page = json.loads(self._request("GET", f"/v1/events?after={self._cursor}&wait={wait_s:f}"))
        self._cursor = page["cursor"]
        return [_PARSER.parse(json.dumps(event)) for event in page["events"]]

    def close(self) -> None:
        self._connection.close()

    def _request(self, method: str, path: str, body: bytes | None = None, tries: int = 2) -> bytes:
        """Return the answer's body, trying again after a lost connection or a rate limit."""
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
        if response.status == HTTPStatus.TOO_MANY_REQUESTS:
            time.sleep(float(response.headers["Retry-After"]))
            return self._request(method, path, body)
        if response.status not in _EXPECTED_STATUSES:
            quoted = answer[:_QUOTED_BYTES]
            raise PickwaveError(f"{method} {path} answered {response.status}: {quoted!r}")
        return answer
