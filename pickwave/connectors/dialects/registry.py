"""The Confluent Schema Registry's wire format, for Avro and JSON."""

import base64
import http.client
import io
import json
import ssl
import uuid
from collections.abc import Callable
from contextlib import closing
from datetime import date, time
from decimal import Decimal
from typing import Any
from urllib.parse import quote, urlsplit

import fastavro
from pydantic_core import from_json

from pickwave.connectors.dialects.expressions import as_number
from pickwave.connectors.dialects.options import RegistryOptions
from pickwave.domain.envelope import RawRecord, Rejected
from pickwave.domain.errors import Outage, PickwaveError

_HEADER = "__value_schema_id"
_SERVER = "the schema registry"
_TIMEOUT_S = 5

Reader = Callable[[bytes], Any]


def read_json(body: bytes) -> Any:
    try:
        return from_json(body.removeprefix(b"\xef\xbb\xbf"), allow_inf_nan=False)
    except ValueError as error:
        raise Rejected(f"not JSON: {error}") from None


def is_framed(original: RawRecord) -> bool:
    return original.body[0] == 0 or any(name == _HEADER for name, _ in original.headers)


class Registry:
    """Schemas never change, so each is fetched once."""

    def __init__(self, options: RegistryOptions) -> None:
        self._options = options
        self._readers: dict[str, Reader] = {}
        try:
            is_secure = (options.url or "").startswith("https")
            self._tls = ssl.create_default_context(cafile=options.ca_file) if is_secure else None
        except OSError as error:
            raise PickwaveError(f"registry.ca_file: {options.ca_file}: {error.strerror}") from None

    def read(self, original: RawRecord) -> Any:
        """A framed record as plain JSON values. A registry that is down is an `Outage`."""
        mark, body = dict(original.headers).get(_HEADER), original.body
        if mark is None:
            mark, body = body[:5], body[5:]
        if mark[:1] == b"\0" and len(mark) >= 5:
            path = f"/schemas/ids/{int.from_bytes(mark[1:5])}"
        elif mark[:1] == b"\1" and len(mark) >= 17:
            path = f"/schemas/guids/{uuid.UUID(bytes=mark[1:17])}"
        else:
            raise Rejected("not in the schema registry's wire format: the schema's id is cut short")
        if self._options.url is None:
            raise Rejected("in the schema registry's wire format, and registry.url is not set")
        if path not in self._readers:
            self._readers[path] = self._reader(self.get(path))
        return self._readers[path](body)

    def get(self, path: str) -> Any:
        options, headers = self._options, {"Accept": "application/vnd.schemaregistry.v1+json"}
        url = urlsplit(options.url or "")
        if options.username:
            password = options.password.get_secret_value() if options.password else ""
            credentials = base64.b64encode(f"{options.username}:{password}".encode()).decode()
            headers["Authorization"] = f"Basic {credentials}"
        # Not urllib, which would take the password along to wherever it is redirected.
        connection = (
            http.client.HTTPSConnection(url.netloc, timeout=_TIMEOUT_S, context=self._tls)
            if self._tls
            else http.client.HTTPConnection(url.netloc, timeout=_TIMEOUT_S)
        )
        try:
            with closing(connection):
                connection.request("GET", url.path.rstrip("/") + path, headers=headers)
                response = connection.getresponse()
                if response.status == 200:
                    return json.load(response)
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise Outage(_SERVER, f"Cannot use {options.url} (registry.url): {error}") from None
        if response.status == 404:
            raise Rejected(f"the schema registry has no {path}")
        setting = (
            "registry.username and .password" if response.status in (401, 403) else "registry.url"
        )
        raise Outage(_SERVER, f"{options.url} answered {response.status}; check {setting}")

    def _reader(self, entry: dict[str, Any]) -> Reader:
        kind = entry.get("schemaType", "AVRO")
        if kind == "JSON":
            return read_json
        if kind != "AVRO":
            raise Rejected(f"the schema is {kind}; pickwave reads Avro and JSON")
        schema = self._parsed(entry, {}, set())

        def read(body: bytes) -> Any:
            stream = io.BytesIO(body)
            try:
                value = _plain(fastavro.schemaless_reader(stream, schema, None))
            except Exception as error:  # whatever the bytes lead the reader into
                raise Rejected(f"not Avro of its schema: {type(error).__name__}") from None
            if stream.read(1):
                raise Rejected("not Avro of its schema: bytes are left over")
            return value

        return read

    def _parsed(self, entry: dict[str, Any], named: dict[str, Any], seen: set[str]) -> Any:
        for reference in entry.get("references") or ():
            path = f"/subjects/{quote(reference['subject'], '')}/versions/{reference['version']}"
            if path not in seen:
                seen.add(path)
                self._parsed(self.get(path), named, seen)
        try:
            return fastavro.parse_schema(json.loads(entry["schema"]), named)
        except Exception as error:
            raise Rejected(f"the Avro schema cannot be read: {str(error)[:200]}") from None


def _plain(value: Any) -> Any:
    """As Kafka Connect's JSON would have it, so that one mapping serves both."""
    match value:
        case dict():
            return {name: _plain(inner) for name, inner in value.items()}
        case list():
            return [_plain(inner) for inner in value]
        case Decimal():
            return as_number(value)
        case bytes():
            return base64.b64encode(value).decode()
        case date() | time():
            return value.isoformat()
        case uuid.UUID():
            return str(value)
    return value
