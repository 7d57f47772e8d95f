"""Where Kafka is, and what the topics are called."""

from typing import Annotated, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from pickwave.domain.incoming import INCOMING
from pickwave.domain.message import Channel

CHANNELS: tuple[Channel, ...] = get_args(Channel)
INCOMING_CHANNELS = [name for name in CHANNELS if any(m.channel == name for m in INCOMING)]
OUTGOING_CHANNELS = [name for name in CHANNELS if name not in INCOMING_CHANNELS]

Topic = Annotated[str, Field(pattern=r"^[a-zA-Z0-9._-]{1,249}$")]


class KafkaOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    brokers: str | None = None
    group: str = Field(default="pickwave", min_length=1)
    create_topics: bool = True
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

    def topic(self, channel: Channel) -> str:
        return str(getattr(self, f"{channel}_topic"))

    def topics(self, channels: list[Channel]) -> list[str]:
        return sorted({self.topic(channel) for channel in channels})
