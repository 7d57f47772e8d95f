"""Find the fields of an event that pickwave does not know, and suggest what was meant.

A field is named by its path in the event, as in `data.lines[].lott`.
"""

import functools
import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from pickwave.domain.incoming import INCOMING
from pickwave.domain.message import Message
from pickwave.domain.order_row import OrderRow

# Only this many are kept for one site and type of event. A WMS that uses values as keys has no end
# of them, and the limit for each type keeps it from hiding the mistakes in other types.
MAX_FIELDS_PER_TYPE = 100
# A longer name is cut. Even with every character escaped, it then fits in a Postgres index entry.
_MAX_NAME_LENGTH = 60
# The answers that each cache keeps. A real WMS sends far fewer names.
_CACHED_NAMES = 4096

# Two names that are less alike than this, from 0 to 1, are unrelated. `lott` is 0.86 like `lot`,
# and `size` is 0.75 like `site`.
_LEAST_LIKENESS = 0.8
# Other systems' words for our fields, which no comparison of letters would find.
_OUR_WORDS = {
    "batch": "lot",
    "location": "bin",
    "client": "owner",
    "lpn": "container",
    "sscc": "container",
    "expiry": "expires_on",
    "expiration": "expires_on",
    "qty": "quantity",
    "seq": "sequence",
    "seqno": "sequence",
}

_SEQUENCE = "sequence"
# CloudEvents once defined this attribute to go with `sequence`, and some libraries still send it.
_SEQUENCE_TYPE = "sequencetype"
_PLAIN_NAME = re.compile(r"[\w-]+")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")
_PARENT_AND_NAME = re.compile(r"((?:[\w\[\]]+\.)*?)([\w-]+|['\"].*)")
_MESSAGES: tuple[type[Message], ...] = (*INCOMING, OrderRow)


class UnknownField(NamedTuple):
    """A field that one site's events of one type carry, and that pickwave ignores."""

    site: str
    event_type: str
    field: str


def in_model(model: BaseModel, sent: dict[str, Any], path: str = "") -> list[str]:
    """Return the fields that a model ignored in the JSON that it was read from, under `path`."""
    found: set[str] = set()
    _collect(model, sent, path, found)
    return sorted(found)[:MAX_FIELDS_PER_TYPE]


def in_envelope(event_type: str, attributes: set[str], sent_data: dict[str, Any]) -> list[str]:
    """Return those of an envelope's further attributes that look like mistakes.

    CloudEvents allows any attribute. So only a near miss of `sequence` counts, and a field that
    belongs in the data and is not there as well.
    """
    mistakes = []
    for name in attributes:
        meant = _meant_by_attribute(event_type, name[: _MAX_NAME_LENGTH + 1])
        if meant and meant.removeprefix("data.") not in sent_data:
            mistakes.append(_spell(name))
    return sorted(mistakes)[:MAX_FIELDS_PER_TYPE]


@functools.lru_cache(_CACHED_NAMES)
def nearest_known(event_type: str, field: str) -> str | None:
    """Return the known field that an unknown one most resembles, or None if it resembles none.

    Of two that are as near, the one in the same object is chosen.
    """
    parent, name = _split(field)
    likeness = {
        known: (_likeness(name, _split(known)[1]), _split(known)[0] == parent)
        for known in _known_fields(event_type)
        if known != field  # one kind of layout may be given a field of another
    }
    nearest = max(likeness, key=likeness.__getitem__, default=None)
    return nearest if nearest and likeness[nearest][0] >= _LEAST_LIKENESS else None


def describe(event_type: str, field: str, events: int) -> str:
    """Say in one line which field is ignored, in how many events, and what may have been meant."""
    nearest = nearest_known(event_type, field)
    hint = f"; did you mean {nearest}?" if nearest else ""
    counted = f"{events} {event_type.removeprefix('pickwave.')} event{'' if events == 1 else 's'}"
    named = field if field.startswith("data.") else f"the envelope's {field}"
    return f"{named} is unknown, and was ignored in {counted}{hint}"


def _collect(model: BaseModel, sent: dict[str, Any], path: str, found: set[str]) -> None:
    """Add to `found` the keys of a JSON object, at any depth, that its model has no field for."""
    known, nested = _fields_of(type(model))
    for name in sent:
        if name not in known:
            found.add(path + _spell(name))
    for name in nested:
        if not (inner := sent.get(name)):
            continue
        if type(inner) is dict:
            _collect(getattr(model, name), inner, f"{path}{name}.", found)
            continue
        # An item with the keys of the one before it adds nothing, unless it holds other models.
        keys = None
        items: list[BaseModel] = getattr(model, name)
        for item, sent_item in zip(items, inner, strict=True):
            if sent_item.keys() != keys:
                _collect(item, sent_item, f"{path}{name}[].", found)
                _, nested_in_item = _fields_of(type(item))
                keys = None if nested_in_item else sent_item.keys()


@functools.cache
def _fields_of(model: type[BaseModel]) -> tuple[frozenset[str], tuple[str, ...]]:
    """Return the names of a model's fields, and of those among them that hold other models."""
    fields = model.model_fields
    nested = tuple(name for name, field in fields.items() if any(_models_in(field.annotation)))
    return frozenset(fields), nested


def _models_in(annotation: Any, step: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    """Yield each model in a field's type, with `[]` if it is in a list."""
    if get_origin(annotation) is None:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield step, annotation
        return
    for argument in get_args(annotation):
        yield from _models_in(argument, "[]" if get_origin(annotation) is list else step)


@functools.cache
def _known_fields(event_type: str) -> tuple[str, ...]:
    """Return the path of each field in this type's data, and `sequence`."""

    def paths(model: type[BaseModel], path: str) -> Iterator[str]:
        yield from (path + name for name in model.model_fields)
        for name, field in model.model_fields.items():
            for step, inner in _models_in(field.annotation):
                yield from paths(inner, f"{path}{name}{step}.")

    message = next((kind for kind in _MESSAGES if kind.event_type == event_type), None)
    return (*dict.fromkeys(paths(message, "data.") if message else ()), _SEQUENCE)


@functools.lru_cache(_CACHED_NAMES)
def _meant_by_attribute(event_type: str, name: str) -> str | None:
    """Return the field that an attribute of the envelope seems to stand for, if any."""
    # An attribute's name should be only lower-case letters and digits, so `dueat` is `due_at`.
    letters = "".join(_WORD.findall(name)).lower()
    for known in _known_fields(event_type):
        if letters == _split(known)[1].replace("_", ""):
            return known
    is_near_miss = letters.startswith("seq") or _likeness(name, _SEQUENCE) >= _LEAST_LIKENESS
    return _SEQUENCE if is_near_miss and letters != _SEQUENCE_TYPE else None


def _spell(name: str) -> str:
    """Return a name as it is safe to store and print: cut short, and quoted unless it is plain."""
    if len(name) > _MAX_NAME_LENGTH:
        return repr(name[:_MAX_NAME_LENGTH] + "...")
    is_plain = name.isalnum() or _PLAIN_NAME.fullmatch(name)  # the first test is the quicker
    return name if is_plain else repr(name)


def _split(field: str) -> tuple[str, str]:
    """Split a path into that of the object, and the field's name. A quoted name may hold dots."""
    match = _PARENT_AND_NAME.fullmatch(field)
    return (match[1], match[2]) if match else ("", field)


def _likeness(name: str, known: str) -> float:
    """Return how alike two names are, from 0 to 1, whatever their case and separators."""
    given = (word.lower() for word in _WORD.findall(name))
    words = "_".join(_OUR_WORDS.get(word, word) for word in given)
    letters, known_letters = words.replace("_", ""), known.replace("_", "")
    likeness = SequenceMatcher(None, letters, known_letters).ratio()
    # Such as `lot_number` for `lot`, `tolerance` for `tolerance_percent`, and `stpo` for `stop`.
    is_longer = f"_{known}_" in f"_{words}_"
    is_shorter = known.startswith(f"{words}_")
    is_jumbled = sorted(letters) == sorted(known_letters)
    return max(likeness, _LEAST_LIKENESS) if is_longer or is_shorter or is_jumbled else likeness
