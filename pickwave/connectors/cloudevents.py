"""CloudEvents' structured, binary and batch modes, as Kafka and HTTP carry them."""

import json
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from pydantic_core import PydanticSerializationError, from_json, to_json

from pickwave.connectors.dialects.options import IncomingDialect, RegistryOptions
from pickwave.connectors.dialects.reading import Dialect
from pickwave.connectors.dialects.registry import Registry, is_framed, read_json
from pickwave.domain.envelope import DecodedRecord, EventParser, RawRecord, Rejected
from pickwave.domain.incoming import INCOMING

STRUCTURED = "application/cloudevents+json"
BATCH = "application/cloudevents-batch+json"
MAX_BATCH_EVENTS = 250_000  # more than the largest request can hold of real ones
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_SPACE = re.compile(r"[ \t\r\n]*")


def http_origin(dialect: str | None) -> str:
    return "http" if dialect is None else f"http:{dialect}"


class Decoder:
    def __init__(
        self,
        max_event_bytes: int,
        dialects: Mapping[str, IncomingDialect] | None = None,
        registry: RegistryOptions | None = None,
    ) -> None:
        self.max_event_bytes = max_event_bytes
        self._parse = EventParser(INCOMING).parse
        self._registry = Registry(registry or RegistryOptions())
        self._dialects: dict[str, Dialect] = {}
        for name, options in (dialects or {}).items():
            origins = filter(None, (http_origin(name), options.topic))
            self._dialects |= dict.fromkeys(origins, Dialect(name, options))

    def speaks(self, dialect: str) -> bool:
        return http_origin(dialect) in self._dialects

    def decode_all(self, original: RawRecord) -> list[DecodedRecord]:
        """The events in a record, in the dialect of its origin. Raises only an `Outage`."""
        body, dialect = original.body, self._dialects.get(original.origin.partition("/")[0])
        if dialect and not body:
            return []  # a tombstone
        if not 0 < len(body) <= self.max_event_bytes or not (dialect or is_framed(original)):
            return [self.decode(original)]
        try:
            value = self._registry.read(original) if is_framed(original) else read_json(body)
            if dialect is None:
                return [(original, self.decode(original._replace(body=to_json(value)))[1])]
            return [(original, event) for event in dialect.events(value, original)]
        except Rejected as rejected:
            return [(original, str(rejected))]
        except (PydanticSerializationError, RecursionError):
            return [(original, "the record is nested too deeply")]

    def decode(self, original: RawRecord) -> DecodedRecord:
        """One CloudEvent. Never raises: what cannot be read is delivered with the reason."""
        body = original.body
        if len(body) > self.max_event_bytes:
            return original, (
                f"too large: {len(body)} bytes, and limits.event_bytes is {self.max_event_bytes}"
            )
        if not body:
            return original, "not JSON: the event is empty"
        try:
            body = body.removeprefix(_BYTE_ORDER_MARK)
            if attributes := _binary_attributes(original):
                body = _structured(attributes, body)
            return original, self._parse(body)
        except Rejected as rejected:
            return original, str(rejected)


def _binary_attributes(original: RawRecord) -> dict[str, str]:
    """Empty in structured mode, which is also assumed when there are no `ce` headers."""
    attributes = {}
    for name, value in original.headers:
        name = name.lower()
        if name == "content-type":
            if (value or b"").lower().startswith(b"application/cloudevents"):
                return {}
        elif name.startswith(("ce_", "ce-")) and value is not None:
            try:
                text = value.decode()
            except UnicodeDecodeError:
                raise Rejected(f"{name}: the header is not UTF-8") from None
            # Only the HTTP binding, whose names have a dash, percent-encodes its values.
            attributes[name[3:]] = unquote(text) if name[2] == "-" else text
    return attributes


def _structured(attributes: dict[str, Any], data: bytes) -> bytes:
    try:
        return to_json(attributes | {"data": from_json(data)})
    except ValueError as error:
        raise Rejected(f"data: not JSON: {error}") from None


def split_batch(body: bytes) -> list[bytes]:
    """The exact bytes of each element of a JSON array."""
    try:
        text = body.decode("utf-8-sig")
        whole = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise Rejected(f"not JSON: {error}") from None
    if not isinstance(whole, list) or len(whole) > MAX_BATCH_EVENTS:
        raise Rejected(f"a batch must be a JSON array of at most {MAX_BATCH_EVENTS} events")
    elements, decoder = [], json.JSONDecoder()
    at = _skip_space(text, _skip_space(text, 0) + 1)
    while at < len(text) and text[at] != "]":
        _, end = decoder.raw_decode(text, at)
        elements.append(text[at:end].encode())
        at = _skip_space(text, _skip_space(text, end) + 1)
    return elements


def _skip_space(text: str, at: int) -> int:
    space = _SPACE.match(text, at)
    return space.end() if space else at
