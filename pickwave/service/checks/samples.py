"""Shows what would become of sample events, and of the latest records on the topics."""

import json
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from typing import Any

from kafka import TopicPartition
from kafka.errors import KafkaError

from pickwave.connectors.cloudevents import http_origin
from pickwave.connectors.dialects import writing
from pickwave.connectors.dialects.options import OutgoingDialect
from pickwave.connectors.files.json_values import json_values
from pickwave.connectors.files.text import decode
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.consume import raw_record_of
from pickwave.db.ingest.inbox import too_far_ahead
from pickwave.domain import unknown_fields
from pickwave.domain.envelope import EventParser, RawRecord, Rejected
from pickwave.domain.errors import PickwaveError
from pickwave.domain.outgoing import OUTGOING
from pickwave.domain.values import utc_now
from pickwave.service.checks.finding import Finding
from pickwave.service.settings import Settings

# Further rejections from one file or topic are only counted, since they tend to be alike.
_FAILURES_SHOWN = 20
# Further unknown fields are only counted too. So many come from a WMS that uses values as keys.
_UNKNOWN_FIELDS_SHOWN = 200
# How many of each partition's latest records are tried. More take longer to read.
_RECORDS_PER_PARTITION = 20
# A topic that has not given those records in this time is taken to be closed to us.
_TOPIC_TIMEOUT_S = 10.0
# How long the brokers may take to say where the partitions begin and end.
_OFFSETS_TIMEOUT_MS = 5000
# The consumer knows its own position at once, having just been told where to read.
_POSITION_TIMEOUT_MS = 1000
# The wait of one poll, after which the topic's timeout is looked at again.
_POLL_WAIT_MS = 500


def check_file(
    settings: Settings, file: Path, dialect: str | None, show: bool
) -> Iterator[Finding]:
    """Try a file of samples, as CloudEvents or in a dialect. `show` prints each result too.

    For an outgoing dialect the samples are events of the kind that pickwave publishes.
    """
    dialects = settings.incoming | settings.outgoing
    if dialect is not None and dialect not in dialects:
        known = ", ".join(dialects) or "none"
        raise PickwaveError(f"--dialect: there is no dialect {dialect}; the settings have {known}")
    text, is_encoding_guessed = decode(file, "JSON")
    if is_encoding_guessed:
        yield Finding("warning", f"{file}: read as Windows-1252; the WMS itself must send UTF-8")
    samples = [(f"{file}:{line}", body) for line, body in json_values(file, text)]
    if not samples:
        raise PickwaveError(f"{file}: holds no event")

    if dialect is not None and dialect not in settings.incoming:
        yield from _try_outgoing(dialect, settings.outgoing[dialect], str(file), samples, show)
        return
    yield from _try_incoming(settings, str(file), _as_records(settings, dialect, samples), show)
    if dialect is None and "specversion" not in text:
        known = " or ".join(settings.incoming) or "NAME, as in docs/reference/dialects.md"
        yield Finding("warning", f"{file}: these are not CloudEvents; give --dialect {known}")


def check_topics(settings: Settings) -> Iterator[Finding]:
    """Try the latest records on each topic that the service reads.

    They are read outside the service's consumer group, so that no offset moves.
    """
    if not settings.kafka.brokers:
        return
    try:
        with closing(clients.consumer(settings.kafka, [], None)) as consumer:
            for topic in sorted(consumer.topics() & set(settings.topics_read())):
                records = [(record.origin, record) for record in _latest_records(consumer, topic)]
                if records:
                    yield from _try_incoming(settings, topic, records, show=False)
    except KafkaError as error:
        raise PickwaveError(f"cannot be read: {error}; check the brokers' ACLs") from None


def _as_records(
    settings: Settings, dialect: str | None, samples: list[tuple[str, bytes]]
) -> list[tuple[str, RawRecord]]:
    """Make a record of each sample, as if it had arrived in this incoming dialect."""
    has_topic = dialect is not None and settings.incoming[dialect].topic is not None
    now_ms = int(time.time() * 1000)
    records = []
    for index, (where, body) in enumerate(samples):
        record = RawRecord(http_origin(dialect), body)
        if has_topic:
            # Add what a Kafka record would have, so that a dialect that relies on it can be tried.
            record = record._replace(headers=[("id", b"%d" % index)], sent_ms=now_ms)
        records.append((where, record))
    return records


def _latest_records(consumer: Any, topic: str) -> list[RawRecord]:
    partitions = [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]
    consumer.assign(partitions)
    ends = consumer.end_offsets(partitions, _OFFSETS_TIMEOUT_MS)
    for partition, first in consumer.beginning_offsets(partitions, _OFFSETS_TIMEOUT_MS).items():
        consumer.seek(partition, max(first, ends[partition] - _RECORDS_PER_PARTITION))
    records: list[RawRecord] = []
    deadline = time.monotonic() + _TOPIC_TIMEOUT_S
    while any(consumer.position(p, _POSITION_TIMEOUT_MS) < ends[p] for p in partitions):
        if time.monotonic() > deadline:
            raise PickwaveError(f"{topic} gives no records; check the brokers' ACLs")
        for polled in consumer.poll(_POLL_WAIT_MS).values():
            records += map(raw_record_of, polled)
    return records


def _try_incoming(
    settings: Settings, source: str, records: Iterable[tuple[str, RawRecord]], show: bool
) -> Iterator[Finding]:
    """Decode the records, each given with where it stands, and end with a summary."""
    decoder = settings.decoder()
    latest = utc_now() + timedelta(seconds=settings.limits.future_s)
    counts_by_type = Counter[str]()
    rejected = skipped = 0
    data_by_id: dict[tuple[str, str], object] = {}
    # By type of event and unknown field, where each event that carries the field stands.
    ignored: dict[tuple[str, str], list[str]] = defaultdict(list)
    for where, record in records:
        decoded = decoder.decode_all(record)
        if not decoded:
            skipped += 1
            if show:
                yield Finding("ok", f"{where}: no rule takes it")
        for decoded_record, event in decoded:
            if not isinstance(event, str) and event.time > latest:
                event = too_far_ahead(event)
            if isinstance(event, str):
                rejected += 1
                if rejected <= _FAILURES_SHOWN:
                    yield Finding("failed", f"{where}: {event}")
                continue
            counts_by_type[event.type.removeprefix("pickwave.")] += 1
            if (event.source, event.id) not in data_by_id:
                for field in decoded_record.unknown_fields:
                    ignored[event.type, field].append(where)
            if data_by_id.setdefault((event.source, event.id), event.data) != event.data:
                yield Finding("failed", f"{where}: id {event.id} was used before; make ids unique")
            if show:
                yield Finding("ok", f"{where}: {event.model_dump_json(exclude_unset=True)}")
    yield from _unknown_field_warnings(source, ignored)
    yield _summary(source, counts_by_type, skipped, rejected)


def _unknown_field_warnings(
    source: str, ignored: Mapping[tuple[str, str], list[str]]
) -> Iterator[Finding]:
    """Warn once of each unknown field, where it first stands. Likely mistakes come first."""
    keys = sorted(ignored, key=lambda key: unknown_fields.nearest_known(*key) is None)
    for event_type, field in keys[:_UNKNOWN_FIELDS_SHOWN]:
        places = ignored[event_type, field]
        description = unknown_fields.describe(event_type, field, len(places))
        yield Finding("warning", f"{places[0]}: {description}")
    if len(keys) > _UNKNOWN_FIELDS_SHOWN:
        yield Finding(
            "warning", f"{source}: {len(keys) - _UNKNOWN_FIELDS_SHOWN} more unknown fields"
        )


def _summary(source: str, counts_by_type: Counter[str], skipped: int, rejected: int) -> Finding:
    parts = [f"{count} {event_type}" for event_type, count in sorted(counts_by_type.items())]
    if skipped:
        parts.append(f"{skipped} that no rule takes")
    if rejected:
        parts.append(f"{rejected} rejected; see docs/reference/events.md for each field")
    summary = f"{source}: {', '.join(parts)}"
    if rejected:
        return Finding("failed", summary)
    if counts_by_type:
        return Finding("ok", summary)
    return Finding("warning", f"{summary}; check each rule's `when` and `each`")


def _try_outgoing(
    name: str, dialect: OutgoingDialect, source: str, samples: list[tuple[str, bytes]], show: bool
) -> Iterator[Finding]:
    """Write sample events in an outgoing dialect, and end with a summary.

    Shadow mode publishes no list, so nothing else tries such a dialect before it is live.
    """
    parse = EventParser(OUTGOING).parse
    count = 0
    for where, body in samples:
        try:
            event = parse(body)
            published = json.loads(event.model_dump_json())
            records = writing.records(name, dialect, published, event.data.key())
        except Rejected as rejected:
            yield Finding("failed", f"{where}: {rejected}")
            continue
        count += len(records)
        if show:
            for record in records:
                yield Finding("ok", f"{where}: key {record.key}: {record.value}")
    if count:
        yield Finding("ok", f"{source}: {count} for {dialect.topic}")
    else:
        yield Finding("warning", f"{source}: no record; check the types, `when` and `each`")
