"""Maps one of the WMS's records to any number of our events."""

import hashlib
from collections.abc import Iterator
from typing import Any

from pydantic_core import to_json

from pickwave.connectors.dialects import debezium
from pickwave.connectors.dialects.expressions import Evaluator
from pickwave.connectors.dialects.options import MAPPABLE, IncomingDialect
from pickwave.domain.envelope import DecodedRecord, EventParser, RawRecord, Rejected

# A record's id may be this long, which leaves room for what is added to make an event's id.
_MAX_ID_LENGTH = 200
# Offsets are padded to the digits of the largest, so that they sort as text.
_OFFSET_DIGITS = 19
# That is 96 bits, too many for two records to share by chance. Stored ids depend on this length.
_DIGEST_LENGTH = 24


class Dialect:
    """One `[incoming.NAME]` section of the settings, ready to be applied to records."""

    def __init__(self, name: str, options: IncomingDialect) -> None:
        self._section = f"incoming.{name}"
        self._options = options
        self._parser = EventParser(MAPPABLE)

    def events(self, value: Any, record: RawRecord) -> Iterator[DecodedRecord]:
        """Yield each event that the rules make of a record's `value`, or the reason why one fails.

        A record that no rule wants yields nothing, and need not have an id or a time.
        """
        if self._options.format == "debezium":
            value = debezium.row_change(value)
        elif self._options.format == "debezium-outbox":
            value = debezium.outbox_payload(value)
        if value is None:
            return
        evaluator = Evaluator(value, record)
        record_id = time = None
        for rule_index, rule in enumerate(self._options.rules):
            setting = f"{self._section}.rules[{rule_index}]"
            for item_index, item in enumerate(evaluator.items(setting, rule.each, rule.when)):
                if record_id is None:
                    record_id = self._record_id(evaluator, record)
                    time = self._time(evaluator, record)
                event = {
                    "specversion": "1.0",
                    "source": self._section,
                    "id": f"{record_id}/{rule_index:03}/{item_index:05}",
                    "time": time,
                    "type": rule.type,
                }
                try:
                    data = evaluator.evaluate(f"{setting}.data", rule.data, item)
                    event["data"] = _without_nulls(data)
                    if rule.sequence:
                        sequence = evaluator.evaluate(f"{setting}.sequence", rule.sequence, item)
                        event["sequence"] = sequence
                    yield self._decode(setting, record, to_json(event))
                except Rejected as rejected:
                    yield record, str(rejected)

    def _decode(self, setting: str, record: RawRecord, document: bytes) -> DecodedRecord:
        """Validate the CloudEvent that a rule has made, as if the WMS had sent it so."""
        if debezium.UNAVAILABLE in document:
            raise Rejected(
                f"{setting}.data: Debezium left out a large value that did not change; "
                "give the table REPLICA IDENTITY FULL"
            )
        try:
            return self._parser.decode(record, document)
        except Rejected as rejected:
            raise Rejected(f"{setting}: {rejected}") from None

    def _record_id(self, evaluator: Evaluator, record: RawRecord) -> str:
        """Return a record's id: from the dialect's expression, or else made from the record.

        Of two events with the same time, the one with the greater id counts as the later. So an id
        that is made here begins with the record's position in the database's log or in its topic.
        """
        value = evaluator.value
        expression = self._options.id
        if not expression and self._options.format == "debezium-outbox":
            expression = "header('id')"
        if expression:
            setting = f"{self._section}.id"
            given = evaluator.evaluate(setting, expression, value)
            if type(given) not in (str, int) or not 0 < len(str(given)) <= _MAX_ID_LENGTH:
                raise Rejected(f"{setting}: {expression} should give a short text or a number")
            return str(given)
        if self._options.format == "debezium":
            committed_at = debezium.commit_time(value)
            content = [value["op"], value.get("before"), value.get("after"), committed_at]
            # A plus sorts before a minus, so a row's old key ends before its new one begins.
            separator = "+" if debezium.gives_up_old_key(record) else "-"
            return f"{debezium.log_position(value)}{separator}{_digest(to_json(content))}"
        # A Kafka record's origin ends in its offset. A record posted over HTTP has none.
        offset = record.origin.split("/")[-1] if "/" in record.origin else ""
        digest = _digest(record.body + repr(record.key).encode())
        return f"{offset.rjust(_OFFSET_DIGITS, '0')}-{digest}"

    def _time(self, evaluator: Evaluator, record: RawRecord) -> Any:
        """Return a record's time: from the dialect's expression, or else Debezium's or Kafka's."""
        setting = f"{self._section}.time"
        if self._options.time:
            time = evaluator.evaluate(setting, self._options.time, evaluator.value)
        elif self._options.format == "debezium":
            time = debezium.valid_at(evaluator.value)
        else:
            time = record.sent_ms
        if time is None:
            advice = "check it" if self._options.time else "set it to a field"
            raise Rejected(f"{setting}: the record gives no time; {advice}")
        return evaluator.evaluate(setting, "to_time(@)", time)


def _without_nulls(value: Any) -> Any:
    """Drop null fields at any depth, since JMESPath gives null for a field that is absent."""
    if isinstance(value, dict):
        return {name: _without_nulls(inner) for name, inner in value.items() if inner is not None}
    if isinstance(value, list):
        return [_without_nulls(inner) for inner in value]
    return value


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_DIGEST_LENGTH]
