"""The CloudEvents 1.0 envelope around every message, and how it is read from JSON."""

import difflib
import functools
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any, Generic, Literal, NamedTuple, TypeVar

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, create_model
from pydantic.json_schema import SkipJsonSchema
from pydantic_core import from_json

from pickwave.domain import unknown_fields
from pickwave.domain.errors import PickwaveError, describe_errors
from pickwave.domain.message import Message, SiteMessage
from pickwave.domain.values import EventId, Model, Time

M_co = TypeVar("M_co", bound=Message, covariant=True)
M = TypeVar("M", bound=Message)

# An unknown type is quoted in its rejection, cut to this length because it may be huge.
_TYPE_CHARACTERS_SHOWN = 100
# After an event with further fields, this many are expected to have some too. A wrong guess that
# there are none costs about as much as this many needless searches for them.
_EVENTS_EXPECTED_ALIKE = 4


class Rejected(PickwaveError):
    """An event breaks the contract."""


def _as_sequence(value: object) -> object:
    """Return None for a value that cannot put events in order, such as a negative number."""
    if isinstance(value, str):
        return value or None
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return int(value) if value >= 0 and value % 1 == 0 else None


_Unused = Annotated[SkipJsonSchema[object], Field(exclude=True, repr=False)]


class Event(Model, Generic[M_co]):
    """A CloudEvent: a message, with who sent it and when it happened."""

    specversion: Literal["1.0"]
    id: EventId
    source: EventId
    """The sender. `source` and `id` together identify the event, so a repeat is ignored."""
    type: str
    time: Time
    """When the event happened in the warehouse."""
    sequence: Annotated[EventId | None, BeforeValidator(_as_sequence)] = Field(
        default=None, exclude_if=operator.not_
    )
    """Orders the events of one `source` that have the same `time`."""
    data: M_co

    # CloudEvents libraries add these. Declared, they cause no search for unknown fields.
    datacontenttype: _Unused = None
    subject: _Unused = None
    traceparent: _Unused = None
    partitionkey: _Unused = None


_ATTRIBUTES = frozenset(Event.model_fields)


class RawRecord(NamedTuple):
    """A Kafka record or an HTTP body as it arrived."""

    origin: str
    """Where the record came from, such as `http` or `topic/partition/offset`."""
    body: bytes
    headers: Sequence[tuple[str, bytes | None]] = ()
    key: bytes | None = None
    sent_ms: int | None = None
    """A Kafka record's timestamp."""
    unknown_fields: tuple[str, ...] = ()
    """The fields that were ignored in the event that it comes with, once it has been decoded."""


# A record with the event that it holds, or with the reason why it holds no valid event.
DecodedRecord = tuple[RawRecord, Event[SiteMessage] | str]


@functools.cache
def envelope_of(message: type[Message]) -> type[Event[Any]]:
    """Return the model of a whole event that carries this type of message."""
    fields: dict[str, Any] = {"type": Literal[message.event_type], "data": message}
    name = f"{message.__name__}Event"
    return create_model(name, __base__=Event, __doc__=message.__doc__, **fields)


def wrap(data: M, *, source: str, id: str, time: datetime) -> Event[M]:
    """Put a message in a CloudEvents envelope."""
    return envelope_of(type(data))(
        specversion="1.0", id=id, source=source, type=data.event_type, time=time, data=data
    )


def of_kind(kind: Any, events: Mapping[int, Event[Message]]) -> dict[int, Any]:
    """Return the data of those events whose data is an instance of `kind`, under the same keys."""
    # `isinstance` is slow on pydantic models, so each class is tested only once.
    present = {type(event.data) for event in events.values()}
    wanted = {message for message in present if issubclass(message, kind)}
    if not wanted:
        return {}
    return {index: event.data for index, event in events.items() if type(event.data) in wanted}


class EventParser(Generic[M_co]):
    """Reads JSON CloudEvents, in structured mode, whose data is one of the given messages."""

    def __init__(self, messages: Iterable[type[M_co]]) -> None:
        models = {message.event_type: envelope_of(message) for message in messages}
        union: Any = functools.reduce(operator.or_, models.values())
        self._types = list(models)
        adapter: TypeAdapter[Any] = TypeAdapter(Annotated[union, Field(discriminator="type")])
        self._validate: Callable[..., Event[M_co]] = adapter.validator.validate_json
        # This is only a guess at the quicker way to read, so threads may share it without a lock.
        self._searches_left = 0

    def decode(self, record: RawRecord, document: bytes) -> tuple[RawRecord, Event[M_co]]:
        """Parse a record's document, and return the record with the unknown fields of its event."""
        if self._searches_left <= 0:
            # Pydantic shows that there are none at no cost, but says where they are only slowly.
            try:
                return record, self._validate(document, extra="forbid")
            except ValidationError:
                pass
        event = self.parse(document)
        sent = from_json(document)
        unknown = unknown_fields.in_model(event.data, sent["data"], "data.")
        if attributes := sent.keys() - _ATTRIBUTES:
            unknown += unknown_fields.in_envelope(event.type, attributes, sent["data"])
        if unknown or attributes:
            self._searches_left = _EVENTS_EXPECTED_ALIKE
        else:
            self._searches_left -= 1
        if unknown:
            record = record._replace(unknown_fields=tuple(unknown))
        return record, event

    def parse(self, document: bytes | str) -> Event[M_co]:
        """Return the event in a document, or raise `Rejected` with the fields that are wrong."""
        try:
            return self._validate(document)
        except ValidationError as invalid:
            errors = invalid.errors()
        first = errors[0]
        if first["type"] == "union_tag_not_found" and not first["loc"]:
            raise Rejected("type: Field required")
        if first["type"] == "union_tag_invalid" and not first["loc"]:
            given = str(first["ctx"]["tag"])[:_TYPE_CHARACTERS_SHOWN]
            similar = difflib.get_close_matches(given, self._types, n=1)
            hint = f"; did you mean {similar[0]!r}?" if similar else ""
            raise Rejected(f"type: {given!r} is unknown{hint}")
        raise Rejected(
            describe_errors(errors, "the event", skip=1)
        )  # the first step is the event's type
