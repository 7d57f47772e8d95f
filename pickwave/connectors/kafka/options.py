"""Where Kafka is, and what the topics are called."""

from pathlib import Path
from typing import Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from pickwave.domain.incoming import INCOMING
from pickwave.domain.message import Channel, Topic

CHANNELS: tuple[Channel, ...] = get_args(Channel)
INCOMING_CHANNELS = [name for name in CHANNELS if any(m.channel == name for m in INCOMING)]
OUTGOING_CHANNELS = [name for name in CHANNELS if name not in INCOMING_CHANNELS]


class KafkaOptions(BaseModel):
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
    def _addresses(cls, brokers: str | None) -> str | None:
        for address in brokers.split(",") if brokers else ():
            host, _, port = address.strip().rpartition(":")
            if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 65536:
                raise ValueError("should look like host:9092,other-host:9092")
        return brokers or None

    @model_validator(mode="after")
    def _reads_nothing_that_it_writes(self) -> Self:
        if both := set(self.topics(INCOMING_CHANNELS)) & set(self.topics(OUTGOING_CHANNELS)):
            raise ValueError(f"topic {min(both)} would be both read and written")
        return self

    @model_validator(mode="after")
    def _is_secured_as_meant(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("ca_file and cert_file need tls = true")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if len({not self.sasl_mechanism, not self.username, not self.password}) > 1:
            raise ValueError("sasl_mechanism, username and password go together")
        return self

    def topic(self, channel: Channel) -> str:
        return str(getattr(self, f"{channel}_topic"))

    def topics(self, channels: list[Channel]) -> list[str]:
        return sorted({self.topic(channel) for channel in channels})
