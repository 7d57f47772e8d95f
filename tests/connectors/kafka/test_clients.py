from contextlib import closing

import pytest
from kafka import KafkaAdminClient

from pickwave.connectors.kafka import clients
from pickwave.domain.errors import PickwaveError
from tests.service.shift import (
    eventually,
)


def test_a_consumer_rejoins_when_partitions_are_added_between_short_polls(kafka):
    clients.ensure_topics(kafka)
    topic = kafka.orders_topic
    with (
        closing(KafkaAdminClient(bootstrap_servers=kafka.brokers)) as admin,
        closing(clients.consumer(kafka, [topic], kafka.group)) as consumer,
    ):
        eventually(lambda: clients.poll(consumer, 200) or consumer.assignment())
        admin.create_partitions({topic: 5})
        eventually(lambda: consumer.topics() and len(consumer.partitions_for_topic(topic)) == 5)
        eventually(lambda: clients.poll(consumer, 1) or len(consumer.assignment()) == 5)


def test_missing_topics_are_named_when_they_may_not_be_created(kafka):
    with pytest.raises(PickwaveError, match=f"no topic .*{kafka.orders_topic}"):
        clients.ensure_topics(kafka.model_copy(update={"create_topics": False}))
