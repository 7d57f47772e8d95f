"""The CloudEvents 1.0 envelope, and reading it from JSON with reasons that name the field."""

import difflib
import functools
import operator
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any, Generic, Literal, NamedTuple, TypeVar

from pydantic import Field, TypeAdapter, ValidationError, create_model

from pickwave.domain.errors import PickwaveError, explain
from pickwave.domain.message import Message, SiteMessage
from pickwave.domain.values import EventId, Model, Time

M_co = TypeVar("M_co", bound=Message, covariant=True)
M = TypeVar("M", bound=Message)


class Rejected(PickwaveError):
    """An event breaks the contract."""


class Event(Model, Generic[M_co]):
    specversion: Literal["1.0"]
    id: EventId
    source: EventId
    """With `id`, what makes a repeat harmless."""
    type: str
    time: Time
    """When it happened in the warehouse."""
    data: M_co


class RawRecord(NamedTuple):
    origin: str
    body: bytes
    headers: Sequence[tuple[str, bytes | None]] = ()
    key: bytes | None = None
    sent_ms: int | None = None
    """A Kafka record's timestamp."""


# What arrived, and the event in it or the reason why there is none.
DecodedRecord = tuple[RawRecord, Event[SiteMessage] | str]


@functools.cache
def envelope_of(message: type[Message]) -> type[Event[Any]]:
    """The model of a whole event that carries this message."""
    fields: dict[str, Any] = {"type": Literal[message.event_type], "data": message}
    name = f"{message.__name__}Event"
    return create_model(name, __base__=Event, __doc__=message.__doc__, **fields)


def wrap(data: M, *, source: str, id: str, time: datetime) -> Event[M]:
    return envelope_of(type(data))(
        specversion="1.0", id=id, source=source, type=data.event_type, time=time, data=data
    )


def of_kind(kind: Any, events: Mapping[int, Event[Message]]) -> dict[int, Any]:
    """The data of such events. Each class is asked once: `isinstance` is slow on models."""
    classes = {c for c in {type(event.data) for event in events.values()} if issubclass(c, kind)}
    return {i: e.data for i, e in events.items() if type(e.data) in classes} if classes else {}


class EventParser(Generic[M_co]):
    """Reads structured-mode JSON into one of the given messages."""

    def __init__(self, messages: Iterable[type[M_co]]) -> None:
        models = {message.event_type: envelope_of(message) for message in messages}
        union: Any = functools.reduce(operator.or_, models.values())
        self._types = list(models)
        self._adapter: TypeAdapter[Event[M_co]] = TypeAdapter(
            Annotated[union, Field(discriminator="type")]
        )

    def parse(self, document: bytes | str) -> Event[M_co]:
        try:
            return self._adapter.validate_json(document)
        except ValidationError as invalid:
            errors = invalid.errors()
        if errors[0]["type"] == "union_tag_not_found" and not errors[0]["loc"]:
            raise Rejected("type: Field required")
        if errors[0]["type"] == "union_tag_invalid" and not errors[0]["loc"]:
            given = str(errors[0]["ctx"]["tag"])[:100]
            close = difflib.get_close_matches(given, self._types, n=1)
            hint = "".join(f"; did you mean {other!r}?" for other in close)
            raise Rejected(f"type: {given!r} is unknown{hint}")
        raise Rejected(explain(errors, "the event", skip=1))  # the first step is the event's type
