"""Creates kafka-python's clients with the settings that our guarantees rest on.

The work-arounds for the library's faults are here too, and with them every use of its internals.
"""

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

# What one poll returns: kafka-python's records, by partition.
Polled = dict[Any, list[Any]]

_CLOUD_EVENT_HEADERS = [("content-type", STRUCTURED.encode())]
# How long a new client tries to reach a broker before that counts as an outage.
_BOOTSTRAP_MS = 5000
# How long the producer retries a record before the send fails and the relay starts again.
_DELIVERY_TIMEOUT_S = 15
# How long one call waits for the group's coordinator. The caller's loop stands still meanwhile.
_COORDINATOR_TIMEOUT_MS = 1000
# How long closing a consumer may delay a shutdown.
_CLOSE_TIMEOUT_MS = 2000
# The pause after a lost connection, which keeps the polling loop from spinning.
_RECONNECT_PAUSE_S = 0.05


@contextmanager
def admin(options: KafkaOptions) -> Iterator[Any]:
    """Yield an admin client.

    Kafka's errors are raised as an `Outage`, or else as an error that names the setting to mend.
    """
    causes = _ConnectionFailures()
    logger = logging.getLogger("kafka.net.manager")
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    logger.handlers = [causes]
    try:
        with closing(_create(KafkaAdminClient, options)) as client:
            yield client
    except KafkaError as error:
        cause: BaseException = error
        if causes.last and not isinstance(error, AuthorizationError):
            cause = causes.last
        raise _explained(options, cause) from None


def ensure_topics(options: KafkaOptions, extra_topics: Iterable[str] = ()) -> None:
    """Create the topics that are missing, with the brokers' default partitions and replicas."""
    with admin(options) as client:
        wanted = {*options.topics(list(CHANNELS)), *extra_topics}
        missing = sorted(wanted - set(client.list_topics()))
        if not missing:
            return
        if not options.create_topics:
            raise PickwaveError(
                f"Kafka has no topic {', '.join(missing)}, and kafka.create_topics is false."
            )
        for topic in missing:
            with suppress(TopicAlreadyExistsError):
                client.create_topics([topic])
                log.info("Created a topic", topic=topic)
        client.wait_for_topics(missing)


def consumer(options: KafkaOptions, topics: Iterable[str], group: str | None) -> Any:
    """Return a consumer that never commits by itself. Without offsets it reads from the start."""
    return _create(
        KafkaConsumer,
        options,
        *topics,
        group_id=group,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        allow_auto_create_topics=False,
        # Assigned by ranges, one process would get every topic that has a single partition.
        partition_assignment_strategy=[RoundRobinPartitionAssignor],
        # This is how long a killed process keeps its partitions from the others.
        session_timeout_ms=6000,
        heartbeat_interval_ms=500,
        metadata_max_age_ms=30_000,  # Debezium creates a topic with its first record
        fetch_max_wait_ms=100,
        # Large batches let a backlog be stored in few transactions.
        fetch_max_bytes=16 << 20,
        max_poll_records=10_000,
        metrics_enabled=False,
    )


def poll(client: Any, wait_ms: int, max_records: int | None = None) -> Polled:
    """Poll a consumer that is a member of a group. A lost connection gives an empty batch."""
    complete_rebalance(client)
    with _tolerating_lost_connection():
        return dict(client.poll(timeout_ms=wait_ms, max_records=max_records))
    return {}


def complete_rebalance(client: Any) -> None:
    """Rejoin the group if it is rebalancing, since the whole group waits for its slowest member.

    In kafka-python 3.0.13 a rejoin completes only inside a poll. If that poll times out, a rejoin
    that new metadata set off is forgotten, and one that ends meanwhile is begun all over.
    """
    coordinator = client._coordinator
    if coordinator.rejoining:
        coordinator.request_rejoin()
    if coordinator.need_rejoin():
        with _tolerating_lost_connection():
            coordinator.poll(timeout_ms=_COORDINATOR_TIMEOUT_MS)


def leave_group(client: Any) -> None:
    """Close a consumer and tell its group, or its partitions would lie idle for a whole session."""
    with suppress(KafkaError):
        client._coordinator.ensure_coordinator_ready(timeout_ms=_COORDINATOR_TIMEOUT_MS)
    client.close(timeout_ms=_CLOSE_TIMEOUT_MS)


def subscribed_partitions(client: Any) -> list[Any]:
    """Return all partitions of the consumer's topics, whichever member they are assigned to.

    This reads the cached metadata, because the public call would wait for a missing topic.
    """
    partitions = []
    for topic in sorted(client.subscription()):
        if numbers := client._cluster.partitions_for_topic(topic):
            partitions += [TopicPartition(topic, number) for number in numbers]
    return partitions


def producer(options: KafkaOptions) -> Any:
    """Return a producer that keeps records in order, and waits for all in-sync replicas."""
    return _create(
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
        delivery_timeout_ms=_DELIVERY_TIMEOUT_S * 1000,
        metrics_enabled=False,
    )


def send_all(client: Any, records: Iterable[tuple[str, ...]]) -> None:
    """Send the records, and wait for the brokers to confirm each. A flush would hide failures.

    A record is (topic, key, structured CloudEvent), or in a dialect (topic, key, plain JSON, id).
    """
    sends = [_send(client, *record) for record in records]
    for send in sends:
        send.get(timeout=_DELIVERY_TIMEOUT_S + 1)


def _send(client: Any, topic: str, key: str, value: str, record_id: str | None = None) -> Any:
    if record_id:
        headers = [("content-type", b"application/json"), ("id", record_id.encode())]
    else:
        headers = _CLOUD_EVENT_HEADERS
    return client.send(topic, key=key.encode(), value=value.encode(), headers=headers)


def _create(client_class: Any, options: KafkaOptions, *topics: str, **config: Any) -> Any:
    """Create a client with the connection settings that all kinds share, and its own `config`."""
    assert options.brokers
    protocol = "SSL" if options.tls else "PLAINTEXT"
    if options.sasl_mechanism:
        protocol = f"SASL_{protocol}"
    common = {
        "bootstrap_servers": options.broker_addresses(),
        "client_id": "pickwave",
        "bootstrap_timeout_ms": _BOOTSTRAP_MS,
        "reconnect_backoff_max_ms": 1000,
        "security_protocol": protocol,
        "ssl_context": login.tls_context(options) if options.tls else None,
        **login.sasl_config(options),
    }
    # A client whose constructor fails leaves its network thread running, and a long outage would
    # pile them up. Creating it in two steps keeps hold of it, so that it can be closed.
    client = client_class.__new__(client_class)
    try:
        client.__init__(*topics, **common, **config)
    except BaseException:
        with suppress(AttributeError):
            client._client.close()
        raise
    return client


@contextmanager
def _tolerating_lost_connection() -> Iterator[None]:
    try:
        yield
    except KafkaConnectionError:
        # The client reconnects by itself. A new one would wait for this one's session to run out.
        time.sleep(_RECONNECT_PAUSE_S)


class _ConnectionFailures(logging.Handler):
    """Remembers the last error that kafka-python logged.

    The library raises every failure to connect as a timeout, and only logs the real cause.
    """

    def __init__(self) -> None:
        super().__init__()
        self.last: BaseException | None = None

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if isinstance(argument, Exception) and not isinstance(argument, KafkaTimeoutError):
                self.last = argument


def _explained(options: KafkaOptions, cause: BaseException) -> PickwaveError:
    """Return an error that names the setting to mend, or an `Outage` if waiting may help."""
    problem = f"Cannot use Kafka at {options.brokers}: {cause}."
    if isinstance(cause, SaslAuthenticationFailedError | UnsupportedSaslMechanismError):
        return PickwaveError(
            f"{problem} Check kafka.sasl_mechanism, kafka.username and kafka.password."
        )
    if "CERTIFICATE_VERIFY_FAILED" in str(cause):
        return PickwaveError(f"{problem} Check kafka.ca_file, and the name in kafka.brokers.")
    if isinstance(cause, AuthorizationError):
        return PickwaveError(
            f"{problem} Check the brokers' ACLs, or set kafka.create_topics = false."
        )
    if reason := login.refusal_reason(options):
        return PickwaveError(f"Cannot use Kafka: {reason}.")
    suspects = "kafka.brokers and kafka.tls"
    if options.tls:
        suspects += ", and kafka.cert_file"
    return Outage("Kafka", f"{problem} If it is up, check {suspects}.")
