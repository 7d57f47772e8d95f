"""What every event's data has in common."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from pickwave.domain.values import Id, Model, Version

Channel = Literal["site", "orders", "stock", "picks", "lists", "notices", "dead_letters"]
# The name of a Kafka topic.
Topic = Annotated[str, Field(pattern=r"^[a-zA-Z0-9._-]{1,249}$")]


class Message(Model):
    """The `data` of one type of event."""

    event_type: ClassVar[str]
    channel: ClassVar[Channel]
    key_fields: ClassVar[tuple[str, ...]]

    def key(self) -> str:
        """The Kafka record key: events that share it stay in order."""
        return "/".join(str(getattr(self, name)) for name in self.key_fields)


class SiteMessage(Message):
    site: Id


class Versioned(SiteMessage):
    version: Version = 0
    """The higher version wins; between equal versions, the later `time`."""
