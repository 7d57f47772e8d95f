"""From one of our events to records in the WMS's shape."""

from typing import Any, NamedTuple

from pydantic_core import to_json

from pickwave.connectors.dialects.expressions import Scope
from pickwave.connectors.dialects.options import OutgoingDialect


class Record(NamedTuple):
    topic: str
    key: str
    value: str
    id: str
    """The same if it is sent again."""


def records(name: str, dialect: OutgoingDialect, event: dict[str, Any], key: str) -> list[Record]:
    """Raises `Rejected` if an expression fails."""
    if event["type"] not in dialect.types:
        return []
    name, scope, found = f"outgoing.{name}", Scope(event), []
    for place, item in enumerate(scope.items(name, dialect.each, dialect.when)):
        own = scope.evaluate(f"{name}.key", dialect.key, item) if dialect.key else key
        value = to_json(scope.evaluate(f"{name}.value", dialect.value, item)).decode()
        text = own if isinstance(own, str) else to_json(own).decode()
        found.append(Record(dialect.topic, text, value, f"{event['id']}/{name}/{place}"))
    return found
