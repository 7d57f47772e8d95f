"""Checks that Kafka lets us in, has the topics, and allows what the service will do."""

from collections.abc import Iterator
from typing import Any

from kafka.errors import AuthorizationError, KafkaError, NoError, TopicAlreadyExistsError, for_code

from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import CHANNELS
from pickwave.service.checks.finding import Finding
from pickwave.service.settings import Settings


def kafka(settings: Settings) -> Iterator[Finding]:
    """Check the brokers, their topics, and our rights in their access control lists (ACLs)."""
    options = settings.kafka
    if not options.brokers:
        yield Finding("ok", "kafka.brokers is not set, so only HTTP is served")
        return
    with clients.admin(options) as admin:
        existing = {topic["name"]: topic for topic in admin.describe_topics()}
        secured = "over" if options.tls else "without"
        yield Finding("ok", f"{options.brokers} answers, {secured} TLS")
        yield from _check_topics(admin, settings, set(existing))
        if "ingest" in settings.service.roles:
            yield from _check_rights(admin, settings, existing)


def _check_topics(admin: Any, settings: Settings, existing: set[str]) -> Iterator[Finding]:
    """Check that each topic exists, or is one of ours that the service can create."""
    ours = {*settings.kafka.topics(list(CHANNELS)), *settings.outgoing_dialect_topics()}
    if missing := sorted(ours - existing):
        yield _check_creation(admin, missing, settings.kafka.create_topics)
    for name, dialect in settings.incoming.items():
        if dialect.topic and dialect.topic not in existing | ours:
            advice = f"check incoming.{name}.topic and the ACLs, or have the WMS write to it"
            yield Finding("failed", f"no topic {dialect.topic}; {advice}")


def _check_creation(admin: Any, missing: list[str], may_create: bool) -> Finding:
    """Ask the brokers whether the missing topics could be created, without creating them.

    A topic that the ACLs hide looks missing too.
    """
    names = ", ".join(missing)
    if not may_create:
        advice = "create them, check the ACLs, or set kafka.create_topics"
        return Finding("failed", f"no topic {names}; {advice}")
    answers = admin.create_topics(missing, validate_only=True, raise_errors=False)["topics"]
    refusals = {
        topic["name"]: for_code(topic["error_code"]).message
        for topic in answers
        if topic["error_code"] not in (NoError.errno, TopicAlreadyExistsError.errno)
    }
    if refusals:
        refused = ", ".join(sorted(refusals))
        cause = min(refusals.values())
        advice = "have them created, and check the ACLs"
        return Finding("failed", f"can neither see nor create {refused} ({cause}); {advice}")
    return Finding("ok", f"`pickwave run` will create {names}")


def _check_rights(admin: Any, settings: Settings, existing: dict[str, Any]) -> Iterator[Finding]:
    """Check that we may read and write the existing topics, and join the consumer group."""
    topics_by_right = {"READ": settings.topics_read(), "WRITE": settings.topics_written()}
    for right, topics in topics_by_right.items():
        denied = [name for name in topics if name in existing and _denies(existing[name], right)]
        if denied:
            names = ", ".join(denied)
            yield Finding("failed", f"may not {right.lower()} {names}; allow {right} in the ACLs")
    group = settings.kafka.group
    if _is_group_closed(admin, group):
        advice = "allow READ in the ACLs, or check kafka.group"
        yield Finding("failed", f"may not join the group {group}; {advice}")


def _is_group_closed(admin: Any, group: str) -> bool:
    """Return whether the ACLs keep us out of the consumer group."""
    try:
        return _denies(admin.describe_groups([group])[group], "READ")
    except KafkaError as error:
        # A cluster that has never had a group has no coordinator to ask, which is no refusal.
        return isinstance(error, AuthorizationError)


def _denies(description: dict[str, Any], right: str) -> bool:
    """Return whether the description of a topic or a group shows that we lack a right."""
    allowed = description.get("authorized_operations")
    if not allowed:
        return False  # not every broker tells what is allowed
    return right not in allowed
