"""kafka-python's clients, with the settings that our guarantees rest on."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import structlog
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from kafka.errors import (
    AuthorizationError,
    KafkaConnectionError,
    KafkaError,
    KafkaTimeoutError,
    SaslAuthenticationFailedError,
    TopicAlreadyExistsError,
    UnsupportedSaslMechanismError,
)

from pickwave.connectors.cloudevents import STRUCTURED
from pickwave.connectors.kafka import login
from pickwave.connectors.kafka.options import CHANNELS, KafkaOptions
from pickwave.domain.errors import Outage, PickwaveError

log = structlog.get_logger()

_HEADERS = [("content-type", STRUCTURED.encode())]
_DELIVERY_S = 15
_BOOTSTRAP_MS = 5000


class _Causes(logging.Handler):
    """kafka-python reports every failure to connect as a timeout, and only logs the cause."""

    def __init__(self) -> None:
        super().__init__()
        self.last: BaseException | None = None

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if isinstance(argument, Exception) and not isinstance(argument, KafkaTimeoutError):
                self.last = argument


def _client(kind: Any, options: KafkaOptions, *topics: str, **own: Any) -> Any:
    assert options.brokers
    protocol = "SASL_" * bool(options.sasl_mechanism) + ("SSL" if options.tls else "PLAINTEXT")
    common = {
        "bootstrap_servers": [address.strip() for address in options.brokers.split(",")],
        "client_id": "pickwave",
        "bootstrap_timeout_ms": _BOOTSTRAP_MS,
        "reconnect_backoff_max_ms": 1000,
        "security_protocol": protocol,
        "ssl_context": login.tls(options) if options.tls else None,
        "sasl_mechanism": options.sasl_mechanism,
        "sasl_plain_username": options.username,
        "sasl_plain_password": options.password and options.password.get_secret_value(),
    }
    client = kind.__new__(kind)
    try:
        client.__init__(*topics, **common, **own)
    except BaseException:
        # Its network thread is already running, and a long outage would pile them up.
        with suppress(AttributeError):
            client._client.close()
        raise
    return client


@contextmanager
def admin(options: KafkaOptions) -> Iterator[Any]:
    """Failures become an `Outage`, or else an error that names the setting to mend."""
    causes, logger = _Causes(), logging.getLogger("kafka.net.manager")
    logger.setLevel(logging.WARNING)
    logger.propagate, logger.handlers = False, [causes]
    try:
        with closing(_client(KafkaAdminClient, options)) as client:
            yield client
    except KafkaError as error:
        cause = error if isinstance(error, AuthorizationError) else causes.last or error
        message = f"Cannot use Kafka at {options.brokers}"
        if isinstance(cause, SaslAuthenticationFailedError | UnsupportedSaslMechanismError):
            mend = "kafka.sasl_mechanism, kafka.username and kafka.password"
        elif "CERTIFICATE_VERIFY_FAILED" in str(cause):
            mend = "kafka.ca_file, and the name in kafka.brokers"
        elif isinstance(cause, AuthorizationError):
            mend = "the brokers' ACLs, or set kafka.create_topics = false"
        elif reason := login.refusal(options):
            raise PickwaveError(f"Cannot use Kafka: {reason}.") from None
        else:
            hint = "kafka.brokers and kafka.tls" + ", and kafka.cert_file" * options.tls
            raise Outage("Kafka", f"{message}: {cause}. If it is up, check {hint}.") from None
        raise PickwaveError(f"{message}: {cause}. Check {mend}.") from None


def ensure_topics(options: KafkaOptions, others: Iterable[str] = ()) -> None:
    """Reach the brokers, and create what is missing with their default partitions and replicas."""
    with admin(options) as client:
        missing = sorted({*options.topics(list(CHANNELS)), *others} - set(client.list_topics()))
        if missing and not options.create_topics:
            raise PickwaveError(
                f"Kafka has no topic {', '.join(missing)}, and kafka.create_topics is false."
            )
        for topic in missing:
            with suppress(TopicAlreadyExistsError):
                client.create_topics([topic])
                log.info("Created a topic", topic=topic)
        if missing:
            client.wait_for_topics(missing)


def consumer(options: KafkaOptions, topics: Iterable[str], group: str | None) -> Any:
    return _client(
        KafkaConsumer,
        options,
        *topics,
        group_id=group,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        allow_auto_create_topics=False,
        # By ranges, one process would get every topic that has a single partition.
        partition_assignment_strategy=[RoundRobinPartitionAssignor],
        # How long a killed process keeps its partitions from the others.
        session_timeout_ms=6000,
        heartbeat_interval_ms=500,
        metadata_max_age_ms=30_000,  # Debezium creates a topic with its first record
        fetch_max_wait_ms=100,
        fetch_max_bytes=16 << 20,
        max_poll_records=10_000,
        metrics_enabled=False,
    )


def rejoin(client: Any) -> None:
    """See a rebalance through, if there is one. The whole group waits for its slowest member.

    In kafka-python 3.0.13 a rejoin completes only inside a poll. If that poll times out, one
    that new metadata set off is forgotten, and one that ends meanwhile is begun all over.
    """
    coordinator = client._coordinator
    if coordinator.rejoining:
        coordinator.request_rejoin()
    if coordinator.need_rejoin():
        with _reconnecting():
            coordinator.poll(timeout_ms=1000)


def poll(client: Any, wait_ms: int, most: int | None = None) -> dict[Any, list[Any]]:
    """Poll a member of a group."""
    rejoin(client)
    with _reconnecting():
        return dict(client.poll(timeout_ms=wait_ms, max_records=most))
    return {}


@contextmanager
def _reconnecting() -> Iterator[None]:
    try:
        yield
    except KafkaConnectionError:
        # It reconnects by itself. A new consumer would wait for this one's session to run out.
        time.sleep(0.05)


def leave(client: Any) -> None:
    """Close a member of a group. Unless it says goodbye, its partitions lie idle for a session."""
    with suppress(KafkaError):
        client._coordinator.ensure_coordinator_ready(timeout_ms=1000)
    client.close(timeout_ms=2000)


def partitions(client: Any) -> list[Any]:
    """Of all that a consumer subscribes to. Its public call would wait for a missing topic."""
    known = client._cluster.partitions_for_topic
    return [TopicPartition(t, n) for t in sorted(client.subscription()) for n in known(t) or ()]


def producer(options: KafkaOptions) -> Any:
    return _client(
        KafkaProducer,
        options,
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


def send_all(client: Any, records: Iterable[tuple[str, ...]]) -> None:
    """Send each and wait for it: a flush would hide failures.

    A record is (topic, key, structured event), or (topic, key, plain JSON, id).
    """
    sent = [
        client.send(topic, key=key.encode(), value=value.encode(), headers=_headers(*id_))
        for topic, key, value, *id_ in records
    ]
    for future in sent:
        future.get(timeout=_DELIVERY_S + 1)


def _headers(id_: str | None = None) -> list[tuple[str, bytes]]:
    return [("content-type", b"application/json"), ("id", id_.encode())] if id_ else _HEADERS
