"""Reads Debezium's change events and outbox events, with or without Kafka Connect's wrapper."""

import base64
from typing import Any

from pickwave.connectors.dialects.conversions import connect_decimal
from pickwave.connectors.dialects.registry import read_json
from pickwave.domain.envelope import RawRecord, Rejected

# Debezium sends this in place of a large value that an update did not change.
UNAVAILABLE = b"__debezium_unavailable_value"

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_ROW_OPERATIONS = "c", "u", "d", "r"  # create, update, delete, and read in a snapshot
# These say where a change stands in the log of Postgres, MySQL, Oracle or SQL Server.
_POSITION_FIELDS = "lsn", "file", "pos", "row", "scn", "commit_lsn", "change_lsn", "event_serial_no"
# Each part of a position is padded to the digits of a 64-bit number, so that they sort as text.
_MIN_PART_LENGTH = 20
# A longer part, such as a file's name, keeps only its end, which is where it counts up.
_MAX_PART_LENGTH = 30
# The whole is cut to this length, which leaves room for the rest of an event's id.
_MAX_POSITION_LENGTH = 130
# A snapshot of Postgres shows the rows as they were when its replication slot was made, but is
# stamped some time later. Debezium needs about a second for that step, and more with many tables.
_SNAPSHOT_LAG_S = 60
_NEW_KEY_HEADER = "__debezium.newkey"


def row_change(value: Any) -> dict[str, Any] | None:
    """Return a change event with a field `row` added, or None if it is not about one row.

    `row` is the row after the change, or before it in the case of a deletion.
    """
    value = _unwrap(value)
    if value is None:
        return None
    if not isinstance(value, dict) or not isinstance(value.get("source"), dict):
        raise Rejected(
            "not a Debezium change event: it has no source. "
            'If ExtractNewRecordState flattens it, use format = "json"'
        )
    if value.get("op") not in _ROW_OPERATIONS:
        return None
    return value | {"row": value.get("after") or value.get("before")}


def log_position(change: dict[str, Any]) -> str:
    """Return where a change stands in the database's log, as text that sorts as the log does.

    It is the same when Debezium sends the change again.
    """
    parts = []
    for name in _POSITION_FIELDS:
        part = change["source"].get(name)
        if part is not None:
            parts.append(str(part)[-_MAX_PART_LENGTH:].zfill(_MIN_PART_LENGTH))
    return ".".join(parts)[:_MAX_POSITION_LENGTH]


def commit_time(change: dict[str, Any]) -> Any:
    """Return when the database made a change, as a count since 1970, or None if it is not said."""
    return change["source"].get("ts_us") or change["source"].get("ts_ms")


def valid_at(change: dict[str, Any]) -> Any:
    """Return when a row was as the change shows it, as `commit_time` does.

    A snapshot's row is dated back, or it would override a change made while the snapshot began.
    """
    source, time = change["source"], commit_time(change)
    is_snapshot = change["op"] == "r" and source.get("snapshot") != "incremental"
    if is_snapshot and source.get("connector") == "postgresql" and isinstance(time, int):
        return time - _SNAPSHOT_LAG_S * (10**6 if source.get("ts_us") else 10**3)
    return time


def gives_up_old_key(record: RawRecord) -> bool:
    """Return whether this is the deletion with which Debezium begins a change of a row's key.

    The creation that follows has the same time and the same position in the log.
    """
    return any(name == _NEW_KEY_HEADER for name, _ in record.headers)


def outbox_payload(value: Any) -> Any:
    """Return the payload of an event from Debezium's outbox router.

    The router sends it as a string of JSON, unless it is told to expand it.
    """
    value = _unwrap(value)
    return read_json(value.encode()) if isinstance(value, str) else value


def _unwrap(value: Any) -> Any:
    """Take off Kafka Connect's wrapper, if there is one, and decode the decimals."""
    schema = None
    if isinstance(value, dict) and value.keys() == {"schema", "payload"}:
        schema = value["schema"]
        value = value["payload"]
    try:
        return _decode_decimals(value, schema or {})
    except (ValueError, TypeError, AttributeError, KeyError):
        raise Rejected("payload: does not fit its schema, or holds a broken decimal") from None


def _decode_decimals(value: Any, schema: dict[str, Any]) -> Any:
    """Replace base64 decimals by numbers, where the schema or their shape tells them from text."""
    if isinstance(value, str) and schema.get("name") == _DECIMAL:
        return connect_decimal(base64.b64decode(value), int(schema["parameters"]["scale"]))
    if isinstance(value, list):
        return [_decode_decimals(item, schema.get("items", {})) for item in value]
    if not isinstance(value, dict):
        return value
    if value.keys() == {"scale", "value"} and isinstance(value["value"], str):
        return connect_decimal(base64.b64decode(value["value"]), value["scale"])
    fields = {field["field"]: field for field in schema.get("fields", ())}
    return {name: _decode_decimals(inner, fields.get(name, {})) for name, inner in value.items()}
