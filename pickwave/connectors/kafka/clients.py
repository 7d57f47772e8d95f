"""kafka-python's clients, with the settings that our guarantees rest on."""

from collections.abc import Iterable
from contextlib import closing
from typing import Any

import structlog
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.errors import KafkaError, TopicAlreadyExistsError

from pickwave.connectors.cloudevents import STRUCTURED
from pickwave.connectors.kafka.options import CHANNELS, KafkaOptions
from pickwave.domain.errors import PickwaveError

log = structlog.get_logger()

_HEADERS = [("content-type", STRUCTURED.encode())]
_DELIVERY_S = 15


def _common(options: KafkaOptions) -> dict[str, Any]:
    assert options.brokers
    return {
        "bootstrap_servers": [address.strip() for address in options.brokers.split(",")],
        "client_id": "pickwave",
        "bootstrap_timeout_ms": 5000,
        "reconnect_backoff_max_ms": 2000,
    }


def ensure_topics(options: KafkaOptions) -> None:
    """Reach the brokers, and create what is missing with their default partitions and replicas."""
    try:
        with closing(KafkaAdminClient(**_common(options))) as admin:
            missing = sorted(set(options.topics(list(CHANNELS))) - set(admin.list_topics()))
            if missing and not options.create_topics:
                raise PickwaveError(
                    f"Kafka has no topic {', '.join(missing)}, and kafka.create_topics is false."
                )
            for topic in missing:
                try:
                    admin.create_topics([topic])
                    log.info("Created a topic", topic=topic)
                except TopicAlreadyExistsError:
                    continue
            if missing:
                admin.wait_for_topics(missing)
    except KafkaError as error:
        raise PickwaveError(
            f"Cannot use Kafka at {options.brokers} (kafka.brokers): {error}"
        ) from None


def consumer(options: KafkaOptions, topics: Iterable[str], group: str | None) -> Any:
    return KafkaConsumer(
        *topics,
        **_common(options),
        group_id=group,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        allow_auto_create_topics=False,
        # How long a killed process keeps its partitions from the others.
        session_timeout_ms=8000,
        heartbeat_interval_ms=1000,
        fetch_max_wait_ms=100,
        fetch_max_bytes=16 << 20,
        max_poll_records=10_000,
        metrics_enabled=False,
    )


def poll(client: Any, wait_ms: int) -> dict[Any, list[Any]]:
    """Poll a member of a group, and see its rebalances through.

    In kafka-python 3.0.13 a rejoin completes only inside a poll. One that new metadata
    set off is forgotten if that poll times out, and the consumer then starves in silence.
    """
    coordinator = client._coordinator
    if coordinator.rejoining:
        coordinator.request_rejoin()
        wait_ms = max(wait_ms, 1000)
    records: dict[Any, list[Any]] = client.poll(timeout_ms=wait_ms)
    return records


def producer(options: KafkaOptions) -> Any:
    return KafkaProducer(
        **_common(options),
        enable_idempotence=True,
        acks="all",
        allow_auto_create_topics=False,
        # A long pick list passes a broker's default limit of 1 MB only when compressed.
        compression_type="gzip",
        max_request_size=64 << 20,
        batch_size=256 << 10,
        max_block_ms=5000,
        request_timeout_ms=10_000,
        delivery_timeout_ms=_DELIVERY_S * 1000,
        metrics_enabled=False,
    )


def send_all(client: Any, records: Iterable[tuple[str, str, str]]) -> None:
    """Send (topic, key, structured event) and wait for each: a flush would hide failures."""
    sent = [
        client.send(topic, key=key.encode(), value=document.encode(), headers=_HEADERS)
        for topic, key, document in records
    ]
    for future in sent:
        future.get(timeout=_DELIVERY_S + 1)
