"""Debezium's change events and outbox events, with or without Kafka Connect's wrapper."""

import base64
from typing import Any

from pickwave.connectors.dialects.expressions import unscaled
from pickwave.connectors.dialects.registry import read_json
from pickwave.domain.envelope import Rejected

UNAVAILABLE = b"__debezium_unavailable_value"
_DECIMAL = "org.apache.kafka.connect.data.Decimal"
# Where a change stands in the log of Postgres, MySQL, Oracle or SQL Server.
_POSITION = "lsn", "file", "pos", "row", "scn", "commit_lsn", "change_lsn", "event_serial_no"


def unwrapped(value: Any) -> Any:
    """Without the wrapper, and with numbers for the decimals that can be told from text."""
    schema = None
    if isinstance(value, dict) and value.keys() == {"schema", "payload"}:
        schema, value = value["schema"], value["payload"]
    try:
        return _with_numbers(value, schema or {})
    except (ValueError, TypeError, AttributeError, KeyError):
        raise Rejected("payload: does not fit its schema, or holds a broken decimal") from None


def change(value: Any) -> dict[str, Any] | None:
    """The event, with `row` for what it is about. None for one that is about no row."""
    value = unwrapped(value)
    if value is None:
        return None
    if not isinstance(value, dict) or not isinstance(value.get("source"), dict):
        raise Rejected(
            "not a Debezium change event: it has no source. "
            'If ExtractNewRecordState flattens it, use format = "json"'
        )
    if value.get("op") not in ("c", "u", "d", "r"):
        return None
    return value | {"row": value.get("after") or value.get("before")}


def position(event: dict[str, Any]) -> str:
    """Sorts as the database's log does, and is the same when Debezium sends a change again."""
    parts = (event["source"].get(name) for name in _POSITION)
    return ".".join(str(part)[-30:].zfill(20) for part in parts if part is not None)[:130]


def outbox_payload(value: Any) -> Any:
    """The router sends the payload as a string of JSON, unless it is told to expand it."""
    value = unwrapped(value)
    return read_json(value.encode()) if isinstance(value, str) else value


def _with_numbers(value: Any, schema: dict[str, Any]) -> Any:
    if isinstance(value, str) and schema.get("name") == _DECIMAL:
        return unscaled(base64.b64decode(value), int(schema["parameters"]["scale"]))
    if isinstance(value, list):
        return [_with_numbers(item, schema.get("items", {})) for item in value]
    if not isinstance(value, dict):
        return value
    if value.keys() == {"scale", "value"} and isinstance(value["value"], str):
        return unscaled(base64.b64decode(value["value"]), value["scale"])
    fields = {field["field"]: field for field in schema.get("fields", ())}
    return {name: _with_numbers(inner, fields.get(name, {})) for name, inner in value.items()}
