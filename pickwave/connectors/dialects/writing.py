"""Maps one of our events to records in the WMS's own shape."""

from typing import Any, NamedTuple

from pydantic_core import to_json

from pickwave.connectors.dialects.expressions import Evaluator
from pickwave.connectors.dialects.options import OutgoingDialect


class Record(NamedTuple):
    """A Kafka record in an outgoing dialect."""

    topic: str
    key: str
    value: str
    id: str
    """This stays the same if the record is sent again, so that the WMS can tell a repeat."""


def records(
    name: str, dialect: OutgoingDialect, event: dict[str, Any], default_key: str
) -> list[Record]:
    """Return the records that a dialect makes of an event. Raise `Rejected` if it fails."""
    if event["type"] not in dialect.types:
        return []
    section = f"outgoing.{name}"
    evaluator = Evaluator(event)
    mapped = []
    for index, item in enumerate(evaluator.items(section, dialect.each, dialect.when)):
        key: Any = default_key
        if dialect.key:
            key = evaluator.evaluate(f"{section}.key", dialect.key, item)
        value = to_json(evaluator.evaluate(f"{section}.value", dialect.value, item)).decode()
        if not isinstance(key, str):
            key = to_json(key).decode()
        mapped.append(Record(dialect.topic, key, value, f"{event['id']}/{section}/{index}"))
    return mapped
