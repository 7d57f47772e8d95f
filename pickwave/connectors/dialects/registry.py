"""Reads Avro and JSON in the wire format of the Confluent Schema Registry.

Such a record names its schema in a header, or in the first bytes of its body.
"""

import base64
import http.client
import io
import json
import ssl
import uuid
from codecs import BOM_UTF8
from collections.abc import Callable
from contextlib import closing
from datetime import date, time
from decimal import Decimal
from typing import Any
from urllib.parse import quote, urlsplit

import fastavro
from pydantic_core import from_json

from pickwave.connectors.dialects.conversions import as_number
from pickwave.connectors.dialects.options import RegistryOptions
from pickwave.domain.envelope import RawRecord, Rejected
from pickwave.domain.errors import Outage, PickwaveError

_SCHEMA_HEADER = "__value_schema_id"
# A schema is named by a zero byte and a 32-bit id, or by a one and a 128-bit GUID.
_ID_PREFIX_BYTES = 1 + 4
_GUID_PREFIX_BYTES = 1 + 16

_SERVER = "the schema registry"
# A registry that takes longer counts as away. No event is read while it is waited for.
_TIMEOUT_S = 5
# An error repeats no more than this of its cause, which may quote a whole schema.
_CAUSE_CHARACTERS_SHOWN = 200

# A function that turns a record's body into plain JSON values.
_Reader = Callable[[bytes], Any]


def read_json(body: bytes) -> Any:
    """Parse a record's JSON, or raise `Rejected`."""
    try:
        return from_json(body.removeprefix(BOM_UTF8), allow_inf_nan=False)
    except ValueError as error:
        raise Rejected(f"not JSON: {error}") from None


def is_in_wire_format(record: RawRecord) -> bool:
    """Return whether a record, which must not be empty, names a schema in the registry."""
    return record.body[0] == 0 or any(name == _SCHEMA_HEADER for name, _ in record.headers)


class Registry:
    """A client of the schema registry. Schemas never change, so it fetches each only once."""

    def __init__(self, options: RegistryOptions) -> None:
        self._options = options
        self._readers: dict[str, _Reader] = {}
        self._tls: ssl.SSLContext | None = None
        try:
            if options.url and options.url.startswith("https"):
                self._tls = ssl.create_default_context(cafile=options.ca_file)
        except OSError as error:
            raise PickwaveError(f"registry.ca_file: {options.ca_file}: {error.strerror}") from None

    def read(self, record: RawRecord) -> Any:
        """Return a record in the wire format as plain JSON values.

        A bad record raises `Rejected`. A registry that cannot be used raises an `Outage`.
        """
        schema_id = dict(record.headers).get(_SCHEMA_HEADER)
        body = record.body
        if schema_id is None:
            schema_id, body = body[:_ID_PREFIX_BYTES], body[_ID_PREFIX_BYTES:]
        path = _schema_path(schema_id)
        if self._options.url is None:
            raise Rejected("in the schema registry's wire format, and registry.url is not set")
        if path not in self._readers:
            self._readers[path] = self._reader(self.get(path))
        return self._readers[path](body)

    def get(self, path: str) -> Any:
        """Return the registry's JSON at a path. Raise `Rejected` if it has nothing there."""
        options = self._options
        headers = {"Accept": "application/vnd.schemaregistry.v1+json"}
        url = urlsplit(options.url or "")
        if options.username:
            password = options.password.get_secret_value() if options.password else ""
            credentials = base64.b64encode(f"{options.username}:{password}".encode()).decode()
            headers["Authorization"] = f"Basic {credentials}"
        connection = self._connection(url.netloc)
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

    def _connection(self, address: str) -> http.client.HTTPConnection:
        # urllib is not used, because it would take the password along to wherever it is redirected.
        if self._tls:
            return http.client.HTTPSConnection(address, timeout=_TIMEOUT_S, context=self._tls)
        return http.client.HTTPConnection(address, timeout=_TIMEOUT_S)

    def _reader(self, entry: dict[str, Any]) -> _Reader:
        """Return the reader for the schema in one of the registry's entries."""
        kind = entry.get("schemaType", "AVRO")
        if kind == "JSON":
            return read_json
        if kind != "AVRO":
            raise Rejected(f"the schema is {kind}; pickwave reads Avro and JSON")
        schema = self._parse_avro_schema(entry, {}, set())

        def read(body: bytes) -> Any:
            stream = io.BytesIO(body)
            try:
                value = _as_json(fastavro.schemaless_reader(stream, schema, None))
            except Exception as error:  # whatever the bytes lead the reader into
                raise Rejected(f"not Avro of its schema: {type(error).__name__}") from None
            if stream.read(1):
                raise Rejected("not Avro of its schema: bytes are left over")
            return value

        return read

    def _parse_avro_schema(
        self, entry: dict[str, Any], named: dict[str, Any], seen: set[str]
    ) -> Any:
        """Parse an entry's schema, after those that it refers to. `named` collects their types."""
        references = entry.get("references") or []
        for reference in references:
            path = f"/subjects/{quote(reference['subject'], '')}/versions/{reference['version']}"
            if path not in seen:
                seen.add(path)
                self._parse_avro_schema(self.get(path), named, seen)
        try:
            return fastavro.parse_schema(json.loads(entry["schema"]), named)
        except Exception as error:
            raise Rejected(
                f"the Avro schema cannot be read: {str(error)[:_CAUSE_CHARACTERS_SHOWN]}"
            ) from None


def _schema_path(schema_id: bytes) -> str:
    """Return the path in the registry of the schema that a record names."""
    if schema_id.startswith(b"\0") and len(schema_id) >= _ID_PREFIX_BYTES:
        return f"/schemas/ids/{int.from_bytes(schema_id[1:_ID_PREFIX_BYTES])}"
    if schema_id.startswith(b"\1") and len(schema_id) >= _GUID_PREFIX_BYTES:
        return f"/schemas/guids/{uuid.UUID(bytes=schema_id[1:_GUID_PREFIX_BYTES])}"
    raise Rejected("not in the schema registry's wire format: the schema's id is cut short")


def _as_json(value: Any) -> Any:
    """Convert Avro's values as Kafka Connect's JSON has them, so that one dialect serves both."""
    match value:
        case dict():
            return {name: _as_json(inner) for name, inner in value.items()}
        case list():
            return [_as_json(inner) for inner in value]
        case Decimal():
            return as_number(value)
        case bytes():
            return base64.b64encode(value).decode()
        case date() | time():
            return value.isoformat()
        case uuid.UUID():
            return str(value)
    return value
