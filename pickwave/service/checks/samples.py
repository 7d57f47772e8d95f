"""What would become of sample events, and of the latest records on the topics."""

import json
import re
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from typing import Any

from kafka import TopicPartition
from kafka.errors import KafkaError

from pickwave.connectors.cloudevents import http_origin
from pickwave.connectors.dialects import writing
from pickwave.connectors.dialects.options import OutgoingDialect
from pickwave.connectors.files.text import decode
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.consume import raw_record_of
from pickwave.db.ingest.inbox import too_far_ahead
from pickwave.domain.envelope import EventParser, RawRecord, Rejected
from pickwave.domain.errors import PickwaveError
from pickwave.domain.outgoing import OUTGOING
from pickwave.domain.values import utc_now
from pickwave.service.checks.finding import Finding
from pickwave.service.settings import Settings

_FAILURES_SHOWN = 20
_LATEST = 20  # of each partition
_READING_S = 10.0
_BETWEEN = re.compile(r"[\s,]*")


def in_file(settings: Settings, file: Path, dialect: str | None, show: bool) -> Iterator[Finding]:
    if dialect is not None and dialect not in settings.incoming | settings.outgoing:
        known = ", ".join(settings.incoming | settings.outgoing) or "none"
        raise PickwaveError(f"--dialect: there is no dialect {dialect}; the settings have {known}")
    text, is_guess = decode(file, "JSON")
    if is_guess:
        yield Finding("warning", f"{file}: read as Windows-1252; the WMS itself must send UTF-8")
    values = [(f"{file}:{line}", body) for line, body in _values(file, text)]
    if not values:
        raise PickwaveError(f"{file}: holds no event")
    if dialect is not None and dialect not in settings.incoming:
        yield from _written(dialect, settings.outgoing[dialect], str(file), values, show)
        return
    has_topic = dialect is not None and settings.incoming[dialect].topic is not None
    now_ms, records = int(time.time() * 1000), []
    for n, (place, body) in enumerate(values):
        original = RawRecord(http_origin(dialect), body)
        if has_topic:
            # What a broker would add, so that a dialect that relies on it can be tried.
            original = original._replace(headers=[("id", b"%d" % n)], sent_ms=now_ms)
        records.append((place, original))
    yield from _tried(settings, str(file), records, show)
    if dialect is None and "specversion" not in text:
        known = " or ".join(settings.incoming) or "NAME, as in docs/dialects.md"
        yield Finding("warning", f"{file}: these are not CloudEvents; give --dialect {known}")


def on_topics(settings: Settings) -> Iterator[Finding]:
    """Reads outside the service's group, so that no offset moves."""
    if not settings.kafka.brokers:
        return
    try:
        with closing(clients.consumer(settings.kafka, [], None)) as consumer:
            for topic in sorted(consumer.topics() & set(settings.topics_read())):
                if records := _latest(consumer, topic):
                    yield from _tried(settings, topic, [(r.origin, r) for r in records], False)
    except KafkaError as error:
        raise PickwaveError(f"cannot be read: {error}; check the brokers' ACLs") from None


def _latest(consumer: Any, topic: str) -> list[RawRecord]:
    partitions = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic)]
    consumer.assign(partitions)
    ends = consumer.end_offsets(partitions, 5000)
    for partition, first in consumer.beginning_offsets(partitions, 5000).items():
        consumer.seek(partition, max(first, ends[partition] - _LATEST))
    records, deadline = [], time.monotonic() + _READING_S
    while any(consumer.position(p, 1000) < ends[p] for p in partitions):
        if time.monotonic() > deadline:
            raise PickwaveError(f"{topic} gives no records; check the brokers' ACLs")
        records += [raw_record_of(r) for some in consumer.poll(500).values() for r in some]
    return records


def _tried(
    settings: Settings, source: str, records: Iterable[tuple[str, RawRecord]], show: bool
) -> Iterator[Finding]:
    decoder, types, failures, skipped = settings.decoder(), Counter[str](), 0, 0
    latest = utc_now() + timedelta(seconds=settings.limits.future_s)
    seen: dict[tuple[str, str], object] = {}
    for place, original in records:
        deliveries = decoder.decode_all(original)
        skipped += not deliveries
        if show and not deliveries:
            yield Finding("ok", f"{place}: no rule takes it")
        for _, event in deliveries:
            if not isinstance(event, str) and event.time > latest:
                event = too_far_ahead(event)
            if isinstance(event, str):
                failures += 1
                yield from [Finding("failed", f"{place}: {event}")] * (failures <= _FAILURES_SHOWN)
                continue
            types[event.type.removeprefix("pickwave.")] += 1
            if seen.setdefault((event.source, event.id), event.data) != event.data:
                yield Finding("failed", f"{place}: id {event.id} was used before; make ids unique")
            if show:
                yield Finding("ok", f"{place}: {event.model_dump_json(exclude_unset=True)}")
    counts = [f"{count} {kind}" for kind, count in sorted(types.items())]
    counts += [f"{skipped} that no rule takes"] * bool(skipped)
    counts += [f"{failures} rejected; see docs/events.md for each field"] * bool(failures)
    summary = f"{source}: {', '.join(counts)}"
    if failures or types:
        yield Finding("failed" if failures else "ok", summary)
    else:
        yield Finding("warning", f"{summary}; check each rule's `when` and `each`")


def _written(
    name: str, dialect: OutgoingDialect, source: str, values: list[tuple[str, bytes]], show: bool
) -> Iterator[Finding]:
    """Shadow mode publishes no list, so only this tries an outgoing dialect before it is live."""
    parse, count = EventParser(OUTGOING).parse, 0
    for place, body in values:
        try:
            event = parse(body)
            published = json.loads(event.model_dump_json())
            records = writing.records(name, dialect, published, event.data.key())
        except Rejected as rejected:
            yield Finding("failed", f"{place}: {rejected}")
            continue
        count += len(records)
        for record in records if show else ():
            yield Finding("ok", f"{place}: key {record.key}: {record.value}")
    if count:
        yield Finding("ok", f"{source}: {count} for {dialect.topic}")
    else:
        yield Finding("warning", f"{source}: no record; check the types, `when` and `each`")


def _values(file: Path, text: str) -> Iterator[tuple[int, bytes]]:
    """Each JSON value in the file, or in its one array, with the line where it begins."""
    text = re.sub(r"\r\n?", "\n", text).rstrip()
    is_by_line = all(row.startswith("{") for row in text.split("\n") if row.strip())
    at = len(text) - len(text.lstrip())
    if text.startswith("[", at) and text.endswith("]"):
        text, at = text[:-1], at + 1
    decoder, line, counted = json.JSONDecoder(), 1, 0
    while (gap := _BETWEEN.match(text, at)) and (at := gap.end()) < len(text):
        line, counted = line + text.count("\n", counted, at), at
        try:
            _, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            if not is_by_line:
                cause = f"{error.msg.removesuffix(' at')} at column {error.colno}"
                raise PickwaveError(f"{file}:{error.lineno}: not JSON: {cause}") from None
            # It is rejected like any bad record, and the lines after it are still tried.
            at = end if (end := text.find("\n", at)) >= 0 else len(text)
        except (ValueError, RecursionError):
            raise PickwaveError(
                f"{file}:{line}: a number is too long, or nesting too deep"
            ) from None
        yield line, text[counted:at].encode()
