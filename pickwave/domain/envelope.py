"""The CloudEvents 1.0 envelope, and reading it from JSON with reasons that name the field."""

import difflib
import functools
import operator
from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import Field, TypeAdapter, ValidationError, create_model
from pydantic_core import ErrorDetails

from pickwave.domain.errors import PickwaveError, complaint, field_path
from pickwave.domain.message import Message
from pickwave.domain.values import Id, Model, Time

M_co = TypeVar("M_co", bound=Message, covariant=True)
M = TypeVar("M", bound=Message)
_REASONS_SHOWN = 5


class Rejected(PickwaveError):
    """An event breaks the contract."""


class Event(Model, Generic[M_co]):
    specversion: Literal["1.0"]
    id: Id
    source: Id
    """With `id`, what makes a repeat harmless."""
    type: str
    time: Time
    """When it happened in the warehouse."""
    data: M_co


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
            reasons = [self._explain(error) for error in invalid.errors()[:_REASONS_SHOWN]]
            if (more := invalid.error_count() - _REASONS_SHOWN) > 0:
                reasons.append(f"and {more} more")
            raise Rejected("; ".join(reasons)) from None

    def _explain(self, error: ErrorDetails) -> str:
        if error["type"] == "json_invalid":
            return f"not JSON: {error['ctx']['error']}"
        if error["type"] == "union_tag_not_found":
            return "type: Field required"
        if error["type"] == "union_tag_invalid":
            given = str(error["ctx"]["tag"])[:100]
            close = difflib.get_close_matches(given, self._types, n=1)
            return f"type: {given!r} is unknown" + "".join(f"; did you mean {c!r}?" for c in close)
        # The first step is the event's type; a step with brackets or dashes names a union's arm.
        steps = tuple(s for s in error["loc"][1:] if isinstance(s, int) or s.isidentifier())
        return f"{field_path(steps) or 'the event'}: {complaint(error)}"
