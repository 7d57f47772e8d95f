"""Decodes the bytes that arrive over Kafka or HTTP into events.

CloudEvents has three modes, and all are read here:

- structured: the body is the whole event, as JSON;
- binary: the attributes, such as `id` and `type`, are in headers, and the body is only the data;
- batch: the body is a JSON array of structured events.

A WMS that cannot send CloudEvents sends its own records, which a dialect (see `dialects/`) maps
to events. Either kind may be in the wire format of a schema registry.
"""

import json
import re
from codecs import BOM_UTF8
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from pydantic_core import PydanticSerializationError, from_json, to_json

from pickwave.connectors.dialects.options import IncomingDialect, RegistryOptions
from pickwave.connectors.dialects.reading import Dialect
from pickwave.connectors.dialects.registry import Registry, is_in_wire_format, read_json
from pickwave.domain.envelope import DecodedRecord, EventParser, RawRecord, Rejected
from pickwave.domain.incoming import INCOMING

# The media types of the structured mode and the batch mode.
STRUCTURED = "application/cloudevents+json"
BATCH = "application/cloudevents-batch+json"
# This is more real events than the largest request can hold. It stops an array of tiny values
# from becoming millions of dead letters.
MAX_BATCH_EVENTS = 250_000

# How the name of an attribute's header begins in binary mode.
HTTP_HEADER_PREFIX = "ce-"
_KAFKA_HEADER_PREFIX = "ce_"
_HEADER_PREFIXES = _KAFKA_HEADER_PREFIX, HTTP_HEADER_PREFIX
_PREFIX_LENGTH = len(HTTP_HEADER_PREFIX)

_SEPARATOR = re.compile(r"[ \t\r\n]*[\[,\]][ \t\r\n]*")


def http_origin(dialect: str | None) -> str:
    """Return the origin of a record that is posted over HTTP, in a dialect or as a CloudEvent."""
    return "http" if dialect is None else f"http:{dialect}"


class Decoder:
    """Turns raw records into events.

    A record that cannot be read does not raise. It is returned with the reason in place of an
    event, and the inbox keeps it as a dead letter. An event comes with a record that names its
    unknown fields.
    """

    def __init__(
        self,
        max_event_bytes: int,
        dialects: Mapping[str, IncomingDialect] | None = None,
        registry: RegistryOptions | None = None,
    ) -> None:
        self._max_event_bytes = max_event_bytes
        self._parser = EventParser(INCOMING)
        self._registry = Registry(registry or RegistryOptions())
        # A dialect is found by where a record came from: its topic, or its HTTP origin.
        self._dialects: dict[str, Dialect] = {}
        for name, options in (dialects or {}).items():
            dialect = Dialect(name, options)
            self._dialects[http_origin(name)] = dialect
            if options.topic:
                self._dialects[options.topic] = dialect

    def has_dialect(self, name: str) -> bool:
        """Return whether the settings define an incoming dialect of this name."""
        return http_origin(name) in self._dialects

    def decode_all(self, record: RawRecord) -> list[DecodedRecord]:
        """Return the events in a record. A CloudEvent is one; a dialect may make none or many.

        This raises only an `Outage`, when the schema registry cannot be used.
        """
        topic_or_http, _, _ = record.origin.partition("/")
        dialect = self._dialects.get(topic_or_http)
        if dialect and not record.body:
            return []  # a tombstone, which only tells Kafka to forget the record's key
        if not record.body or len(record.body) > self._max_event_bytes:
            return [self.decode(record)]  # which gives the reason for rejecting it
        if dialect is None and not is_in_wire_format(record):
            return [self.decode(record)]  # the usual case: a CloudEvent in plain JSON
        try:
            return self._convert_and_decode(record, dialect)
        except Rejected as rejected:
            return [(record, str(rejected))]
        except (PydanticSerializationError, RecursionError):
            return [(record, "the record is nested too deeply")]

    def decode(self, record: RawRecord) -> DecodedRecord:
        """Decode one CloudEvent in structured or binary mode. This never raises."""
        body = record.body
        if len(body) > self._max_event_bytes:
            return record, (
                f"too large: {len(body)} bytes, and limits.event_bytes is {self._max_event_bytes}"
            )
        if not body:
            return record, "not JSON: the event is empty"
        try:
            body = body.removeprefix(BOM_UTF8)
            if attributes := _binary_mode_attributes(record):
                body = _as_structured(attributes, body)
            return self._parser.decode(record, body)
        except Rejected as rejected:
            return record, str(rejected)

    def _convert_and_decode(
        self, record: RawRecord, dialect: Dialect | None
    ) -> list[DecodedRecord]:
        """Decode a record that is in a dialect, in the schema registry's wire format, or both."""
        value = self._registry.read(record) if is_in_wire_format(record) else read_json(record.body)
        if dialect is not None:
            return list(dialect.events(value, record))
        as_json, event = self.decode(record._replace(body=to_json(value)))
        return [(as_json._replace(body=record.body), event)]


def split_batch(body: bytes) -> list[bytes]:
    """Return the exact bytes of each element of a JSON array, for a dead letter to keep."""
    try:
        text = body.decode("utf-8-sig")
        array = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise Rejected(f"not JSON: {error}") from None
    if not isinstance(array, list) or len(array) > MAX_BATCH_EVENTS:
        raise Rejected(f"a batch must be a JSON array of at most {MAX_BATCH_EVENTS} events")

    elements = []
    decoder = json.JSONDecoder()
    start = _skip_separator(text, 0)
    while start < len(text) and text[start] != "]":
        _, end = decoder.raw_decode(text, start)
        elements.append(text[start:end].encode())
        start = _skip_separator(text, end)
    return elements


def _skip_separator(text: str, position: int) -> int:
    """Return the position after the next bracket or comma, and after the white space around it."""
    separator = _SEPARATOR.match(text, position)
    assert separator, "the text is known to be a JSON array"
    return separator.end()


def _binary_mode_attributes(record: RawRecord) -> dict[str, str]:
    """Return the attributes in a record's headers. There are none in structured mode."""
    attributes = {}
    for name, value in record.headers:
        name = name.lower()
        if name == "content-type":
            if value and value.lower().startswith(b"application/cloudevents"):
                return {}
        elif name.startswith(_HEADER_PREFIXES) and value is not None:
            try:
                text = value.decode()
            except UnicodeDecodeError:
                raise Rejected(f"{name}: the header is not UTF-8") from None
            if name.startswith(HTTP_HEADER_PREFIX):
                text = unquote(text)  # only the HTTP binding percent-encodes its values
            attributes[name[_PREFIX_LENGTH:]] = text
    return attributes


def _as_structured(attributes: dict[str, Any], data: bytes) -> bytes:
    """Join the attributes and the data of a binary-mode event into one JSON document."""
    try:
        return to_json(attributes | {"data": from_json(data)})
    except ValueError as error:
        raise Rejected(f"data: not JSON: {error}") from None
