"""From one of the WMS's records to any number of our events."""

import hashlib
from collections.abc import Iterator
from typing import Any

from pydantic_core import to_json

from pickwave.connectors.dialects import debezium
from pickwave.connectors.dialects.expressions import Scope
from pickwave.connectors.dialects.options import MAPPABLE, IncomingDialect, Rule
from pickwave.domain.envelope import Event, EventParser, RawRecord, Rejected
from pickwave.domain.message import SiteMessage

_LONGEST_ID = 200


class Dialect:
    def __init__(self, name: str, options: IncomingDialect) -> None:
        self._name = f"incoming.{name}"
        self._options = options
        self._parse = EventParser(MAPPABLE).parse

    def events(self, value: Any, original: RawRecord) -> Iterator[Event[SiteMessage] | str]:
        """Each event, or why a rule made none. A record that no rule wants gives nothing."""
        if self._options.format == "debezium":
            value = debezium.change(value)
        elif self._options.format == "debezium-outbox":
            value = debezium.outbox_payload(value)
        if value is None:
            return
        scope, stamp = Scope(value, original), None
        for number, rule in enumerate(self._options.rules):
            name = f"{self._name}.rules[{number}]"
            for place, item in enumerate(scope.items(name, rule.each, rule.when)):
                stamp = stamp or (self._id(scope, original), self._time(scope, original))
                try:
                    data = scope.evaluate(f"{name}.data", rule.data, item)
                    yield self._event(
                        name, rule, f"{stamp[0]}/{number:03}/{place:05}", stamp[1], data
                    )
                except Rejected as rejected:
                    yield str(rejected)

    def _event(self, name: str, rule: Rule, id_: str, time: Any, data: Any) -> Event[SiteMessage]:
        envelope = {"specversion": "1.0", "source": self._name, "id": id_, "time": time}
        document = to_json(envelope | {"type": rule.type, "data": _without_nulls(data)})
        if debezium.UNAVAILABLE in document:
            raise Rejected(
                f"{name}.data: Debezium left out a large value that did not change; "
                "give the table REPLICA IDENTITY FULL"
            )
        try:
            return self._parse(document)
        except Rejected as rejected:
            raise Rejected(f"{name}: {rejected}") from None

    def _id(self, scope: Scope, original: RawRecord) -> str:
        """Among events of one instant the greater id stands, so ids follow the order of sending."""
        value, format_ = scope.value, self._options.format
        if expression := self._options.id or (format_ == "debezium-outbox" and "header('id')"):
            id_ = scope.evaluate(f"{self._name}.id", expression, value)
            if type(id_) not in (str, int) or not 0 < len(str(id_)) <= _LONGEST_ID:
                raise Rejected(
                    f"{self._name}.id: {expression} should give a short text or a number"
                )
            return str(id_)
        if format_ == "debezium":
            facts = [value["op"], value.get("before"), value.get("after"), _committed(value)]
            return f"{debezium.position(value)}-{_digest(to_json(facts))}"
        offset = original.origin.rpartition("/")[2] if "/" in original.origin else ""
        return f"{offset:0>19}-{_digest(original.body + repr(original.key).encode())}"

    def _time(self, scope: Scope, original: RawRecord) -> Any:
        name = f"{self._name}.time"
        if self._options.time:
            time = scope.evaluate(name, self._options.time, scope.value)
        else:
            is_change = self._options.format == "debezium"
            time = _committed(scope.value) if is_change else original.sent_ms
        if time is None:
            mend = "check it" if self._options.time else "set it to a field"
            raise Rejected(f"{name}: the record gives no time; {mend}")
        return scope.evaluate(name, "to_time(@)", time)


def _without_nulls(value: Any) -> Any:
    """JMESPath gives null for a field that is absent, also in an order's lines."""
    if isinstance(value, dict):
        return {name: _without_nulls(x) for name, x in value.items() if x is not None}
    return [_without_nulls(x) for x in value] if isinstance(value, list) else value


def _committed(change: dict[str, Any]) -> Any:
    return change["source"].get("ts_us") or change["source"].get("ts_ms")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]
