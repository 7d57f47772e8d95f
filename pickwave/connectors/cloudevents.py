"""CloudEvents' structured, binary and batch modes, as Kafka and HTTP carry them."""

import json
import re
from typing import Any
from urllib.parse import unquote

from pydantic_core import from_json, to_json

from pickwave.db.dead_letters import Original
from pickwave.db.inbox import Delivery
from pickwave.domain.envelope import EventParser, Rejected
from pickwave.domain.incoming import INCOMING

STRUCTURED = "application/cloudevents+json"
BATCH = "application/cloudevents-batch+json"
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_SPACE = re.compile(r"[ \t\r\n]*")


class Decoder:
    def __init__(self, max_event_bytes: int) -> None:
        self.max_event_bytes = max_event_bytes
        self._parse = EventParser(INCOMING).parse

    def decode(self, original: Original) -> Delivery:
        """Never raises: what cannot be read is delivered with the reason."""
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


def _binary_attributes(original: Original) -> dict[str, str]:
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
        if not isinstance(json.loads(text), list):
            raise Rejected("a batch must be a JSON array of events")
    except (ValueError, RecursionError) as error:
        raise Rejected(f"not JSON: {error}") from None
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
