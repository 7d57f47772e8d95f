"""Whether Kafka lets us in, has the topics, and allows what the service will do."""

from collections.abc import Iterator
from typing import Any

from kafka.errors import AuthorizationError, KafkaError, TopicAlreadyExistsError, for_code

from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import CHANNELS, OUTGOING_CHANNELS
from pickwave.service.checks.finding import Finding
from pickwave.service.settings import Settings


def kafka(settings: Settings) -> Iterator[Finding]:
    options = settings.kafka
    if not options.brokers:
        yield Finding("ok", "kafka.brokers is not set, so only HTTP is served")
        return
    with clients.admin(options) as admin:
        there = {topic["name"]: topic for topic in admin.describe_topics()}
        secured = "over" if options.tls else "without"
        yield Finding("ok", f"{options.brokers} answers, {secured} TLS")
        yield from _topics(admin, settings, set(there))
        if "ingest" in settings.service.roles:
            yield from _rights(admin, settings, there)


def _topics(admin: Any, settings: Settings, there: set[str]) -> Iterator[Finding]:
    own = {*settings.kafka.topics(list(CHANNELS)), *settings.topics_in_dialect()}
    if missing := sorted(own - there):
        yield _creation(admin, missing, settings.kafka.create_topics)
    for name, dialect in settings.incoming.items():
        if dialect.topic and dialect.topic not in there | own:
            mend = f"check incoming.{name}.topic and the ACLs, or have the WMS write to it"
            yield Finding("failed", f"no topic {dialect.topic}; {mend}")


def _creation(admin: Any, missing: list[str], is_wanted: bool) -> Finding:
    """A topic that the ACLs hide looks missing too."""
    names = ", ".join(missing)
    if not is_wanted:
        mend = "create them, check the ACLs, or set kafka.create_topics"
        return Finding("failed", f"no topic {names}; {mend}")
    tried = admin.create_topics(missing, validate_only=True, raise_errors=False)["topics"]
    refused = {
        topic["name"]: for_code(topic["error_code"]).message
        for topic in tried
        if topic["error_code"] not in (0, TopicAlreadyExistsError.errno)
    }
    if refused:
        names, cause = ", ".join(sorted(refused)), min(refused.values())
        mend = "have them created, and check the ACLs"
        return Finding("failed", f"can neither see nor create {names} ({cause}); {mend}")
    return Finding("ok", f"`pickwave run` will create {names}")


def _rights(admin: Any, settings: Settings, there: dict[str, Any]) -> Iterator[Finding]:
    options = settings.kafka
    written = [*options.topics(OUTGOING_CHANNELS), *settings.topics_in_dialect()]
    for right, topics in ("READ", settings.topics_read()), ("WRITE", written):
        if denied := ", ".join(sorted({t for t in topics if _lacks(there.get(t, {}), right)})):
            yield Finding("failed", f"may not {right.lower()} {denied}; allow {right} in the ACLs")
    if _is_kept_out(admin, options.group):
        mend = "allow READ in the ACLs, or check kafka.group"
        yield Finding("failed", f"may not join the group {options.group}; {mend}")


def _is_kept_out(admin: Any, group: str) -> bool:
    try:
        return _lacks(admin.describe_groups([group])[group], "READ")
    except KafkaError as error:
        # A cluster that has never had a group has no coordinator to ask.
        return isinstance(error, AuthorizationError)


def _lacks(resource: dict[str, Any], right: str) -> bool:
    """Not every broker tells what is allowed."""
    allowed = resource.get("authorized_operations")
    return bool(allowed and right not in allowed)
