"""What every event's data has in common."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from pickwave.domain.values import Id, Model, Version

# A family of events. The settings give each channel a Kafka topic.
Channel = Literal["site", "orders", "stock", "picks", "lists", "notices", "dead_letters"]
# The name of a Kafka topic.
Topic = Annotated[str, Field(pattern=r"^[a-zA-Z0-9._-]{1,249}$")]


class Message(Model):
    """The `data` of one type of event."""

    event_type: ClassVar[str]
    channel: ClassVar[Channel]
    key_fields: ClassVar[tuple[str, ...]]

    def key(self) -> str:
        """Return the Kafka record key. Events that share a key stay in order."""
        return "/".join(str(getattr(self, name)) for name in self.key_fields)


class SiteMessage(Message):
    """The data of an event that is about one site."""

    site: Id


class Versioned(SiteMessage):
    """The data of an event that replaces earlier events about the same thing."""

    version: Version = 0
    """Of two events about one thing, the higher version wins, and then the later `time`."""
