"""The `[kafka]` settings: where the brokers are, and what the topics are called."""

from pathlib import Path
from typing import Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from pickwave.domain.incoming import INCOMING
from pickwave.domain.message import Channel, Topic

# A channel is a group of event types that share a topic, such as "orders" or "lists".
CHANNELS: tuple[Channel, ...] = get_args(Channel)
INCOMING_CHANNELS = [name for name in CHANNELS if any(m.channel == name for m in INCOMING)]
OUTGOING_CHANNELS = [name for name in CHANNELS if name not in INCOMING_CHANNELS]

_MAX_PORT = 65535


class KafkaOptions(BaseModel):
    """How to reach Kafka. Without `brokers`, the service does not use it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    brokers: str | None = None
    group: str = Field(default="pickwave", min_length=1)
    create_topics: bool = True
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    username: str | None = None
    password: SecretStr | None = None
    site_topic: Topic = "pickwave.site"
    orders_topic: Topic = "pickwave.orders"
    stock_topic: Topic = "pickwave.stock"
    picks_topic: Topic = "pickwave.picks"
    lists_topic: Topic = "pickwave.lists"
    notices_topic: Topic = "pickwave.notices"
    dead_letters_topic: Topic = "pickwave.dead-letters"

    @field_validator("brokers")
    @classmethod
    def _check_addresses(cls, brokers: str | None) -> str | None:
        if not brokers:
            return None
        for address in brokers.split(","):
            host, _, port = address.strip().rpartition(":")
            if not host or "/" in host or not port.isdecimal() or not 0 < int(port) <= _MAX_PORT:
                raise ValueError("should look like host:9092,other-host:9092")
        return brokers

    @model_validator(mode="after")
    def _check_no_topic_is_read_and_written(self) -> Self:
        if both := set(self.topics(INCOMING_CHANNELS)) & set(self.topics(OUTGOING_CHANNELS)):
            raise ValueError(f"topic {min(both)} would be both read and written")
        return self

    @model_validator(mode="after")
    def _check_security_is_complete(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("ca_file and cert_file need tls = true")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        login = self.sasl_mechanism, self.username, self.password
        if any(login) and not all(login):
            raise ValueError("sasl_mechanism, username and password go together")
        return self

    def broker_addresses(self) -> list[str]:
        """Return each broker's `host:port`."""
        if not self.brokers:
            return []
        return [address.strip() for address in self.brokers.split(",")]

    def topic(self, channel: Channel) -> str:
        """Return the name of a channel's topic."""
        return str(getattr(self, f"{channel}_topic"))

    def topics(self, channels: list[Channel]) -> list[str]:
        """Return the channels' topics, each once, since channels may share a topic."""
        return sorted({self.topic(channel) for channel in channels})
