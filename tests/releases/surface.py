"""Describe the public surface as facts, one on a line, so that two releases can be compared.

A fact such as `api batch(seed) = 0` is something that a program may rely on. A fact that ends in
`is required` is something that a program must supply.
"""

import dataclasses
import enum
import inspect
import json
import typing

import pydantic
import typer
from prometheus_client.parser import text_string_to_metric_families

from pickwave import api
from pickwave.cli.main import app
from pickwave.domain.incoming import INCOMING
from pickwave.service.settings import Settings

_REQUIRED = " is required"
# The public routes that the OpenAPI document leaves out.
_OTHER_ROUTES = "/", "/console", "/handheld", "/healthz", "/readyz", "/metrics", "/openapi.json"


def describe(http):
    """Return every fact. `http` is a client of a service that has just had a list picked."""
    settings = Settings.model_json_schema()
    return {
        *_api(),
        *_command(typer.main.get_command(app), "command pickwave"),
        *_schema(settings, settings, "setting", is_input=True),
        *_events(http.get("/v1/asyncapi.json").json()),
        *_routes(http),
        *_metrics(http.get("/metrics").text),
    }


def breaks(released, current):
    """Return what would stop a program that was written against the release."""
    missing = [f"missing: {fact}" for fact in released - current if not fact.endswith(_REQUIRED)]
    # What a new function or object requires is no burden on old programs.
    newly_required = [
        f"new: {fact}"
        for fact in current - released
        if fact.endswith(_REQUIRED) and _owner(fact) in released
    ]
    return sorted(missing + newly_required)


def _owner(fact):
    return fact.removesuffix(_REQUIRED).rpartition(" ")[0]


def _api():
    """Describe the exported names, and the classes that their results lead to."""
    pending = [(name, getattr(api, name)) for name in api.__all__]
    yield from (f"api exports {name}" for name in api.__all__)
    seen = set()
    while pending:
        name, thing = pending.pop()
        if thing in seen:
            continue
        seen.add(thing)
        yield f"api {name}"
        if not inspect.isclass(thing):
            yield from _parameters(thing, f"api {name}")
        elif issubclass(thing, pydantic.BaseModel):
            schema = thing.model_json_schema()
            yield from _schema(schema, schema, f"api {name}", is_input=True)
        elif name in api.__all__ and not issubclass(thing, Exception):
            yield from _parameters(thing, f"api {name}")
        for member, value in _members(thing):
            yield f"api {name}.{member}"
            if inspect.isfunction(value) or inspect.ismethod(value):
                pending.append((f"{name}.{member}", value))
        if hasattr(thing, "_fields"):
            yield f"api {name} unpacks as {', '.join(thing._fields)}"
        pending += ((result.__name__, result) for result in _result_classes(thing))


def _members(thing):
    if not inspect.isclass(thing):
        return
    names = set()
    for base in filter(_is_ours, thing.__mro__):
        names.update(vars(base))
    if dataclasses.is_dataclass(thing):
        names.update(field.name for field in dataclasses.fields(thing))
    for name in names:
        if not name.startswith(("_", "model_")):
            yield name, getattr(thing, name, None)


def _result_classes(thing):
    hints = typing.get_type_hints(thing)
    if inspect.isclass(thing):
        results = [hint for name, hint in hints.items() if not name.startswith("_")]
    else:
        results = [hints.get("return")]
    return [part for hint in results for part in _parts(hint) if _is_ours(part)]


def _parts(hint):
    yield hint
    for argument in typing.get_args(hint):
        yield from _parts(argument)


def _is_ours(thing):
    return inspect.isclass(thing) and thing.__module__.startswith("pickwave.")


def _parameters(function, name):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name == "self" or parameter.name.startswith("_"):
            continue
        fact = f"{name} {parameter.name}"
        yield fact
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{fact} at position {position}"
        if parameter.default is parameter.empty:
            yield fact + _REQUIRED
        elif isinstance(parameter.default, str | int | float | None):
            yield f"{fact} = {parameter.default!r}"
        for part in _parts(parameter.annotation):
            if typing.get_origin(part) is typing.Literal:
                yield from (f"{fact} may be {choice!r}" for choice in typing.get_args(part))


def _command(command, name):
    yield name
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for parameter in command.params:
        if parameter in arguments:
            spellings = [f"argument-{arguments.index(parameter) + 1}"]
        else:
            spellings = [*parameter.opts, *parameter.secondary_opts]
        for spelling in spellings:
            fact = f"{name} {spelling}"
            yield fact
            if parameter.required:
                yield fact + _REQUIRED
            if getattr(parameter, "is_flag", False):
                yield f"{fact} takes no value"
            if isinstance(parameter.default, enum.Enum):
                yield from (f"{fact} may be {choice.value}" for choice in type(parameter.default))
            if isinstance(parameter.default, str | int | float):
                yield f"{fact} = {parameter.default}"
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _command(subcommand, f"{name} {word}")


def _schema(schema, document, name, *, is_input):
    """Describe a JSON schema's fields. References are looked up in `document`."""
    yield name
    schema = _resolved(schema, document)
    if kind := schema.get("properties", {}).get("kind", {}).get("const"):
        # Each kind of floor has its own fields.
        name = f"{name}({kind})"
        yield name
    if "type" in schema:
        yield f"{name} may be {schema['type']}"
    if is_input and isinstance(schema.get("default"), str | int | float):
        yield f"{name} = {json.dumps(schema['default'])}"
    choices = [schema["const"]] if "const" in schema else schema.get("enum", ())
    yield from (f"{name} may be {json.dumps(choice)}" for choice in choices)

    for field, inner in schema.get("properties", {}).items():
        yield from _schema(inner, document, f"{name} {field}", is_input=is_input)
    for field in schema.get("required", ()):
        yield f"{name} {field}" + (_REQUIRED if is_input else " is always there")
    for key, suffix in ("items", "[]"), ("additionalProperties", "{}"):
        if isinstance(schema.get(key), dict):
            yield from _schema(schema[key], document, name + suffix, is_input=is_input)
    for alternative in schema.get("anyOf", []) + schema.get("oneOf", []):
        yield from _schema(alternative, document, name, is_input=is_input)


def _resolved(schema, document):
    if "$ref" not in schema:
        return schema
    target = document
    for step in schema["$ref"].split("/")[1:]:
        target = target[step]
    return target | {key: value for key, value in schema.items() if key != "$ref"}


def _events(document):
    incoming = {message.event_type for message in INCOMING}
    for message in document["components"]["messages"].values():
        is_input, envelope = message["name"] in incoming, _resolved(message["payload"], document)
        fields = dict(envelope["properties"])
        data, name = fields.pop("data"), f"event {message['name']}"
        yield from _schema(data, document, name, is_input=is_input)
        shared = envelope | {"properties": fields}
        direction = "incoming" if is_input else "outgoing"
        yield from _schema(shared, document, f"envelope {direction}", is_input=is_input)
    for channel in document["channels"].values():
        yield from (f"topic {channel['address']} carries {name}" for name in channel["messages"])


def _routes(http):
    for path in _OTHER_ROUTES:
        yield f"route GET {path} answers {http.get(path).status_code}"
    document = http.get("/openapi.json").json()
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            name = f"route {method.upper()} {path}"
            yield name
            for parameter in route.get("parameters", ()):
                fact = f"{name} {parameter['name']}"
                yield from _schema(parameter["schema"], document, fact, is_input=True)
                if parameter.get("required"):
                    yield fact + _REQUIRED
            bodies = {"request": route.get("requestBody", {}), **route["responses"]}
            for role, body in bodies.items():
                for media_type, content in body.get("content", {}).items():
                    fact, schema = f"{name} {role} {media_type}", content.get("schema", {})
                    yield from _schema(schema, document, fact, is_input=role == "request")


def _metrics(text):
    for family in text_string_to_metric_families(text):
        if family.name.startswith("pickwave_") and not family.name.endswith("_created"):
            yield f"metric {family.name} is a {family.type}"
            for sample in family.samples:
                yield f"metric {sample.name} has the labels {sorted(sample.labels)}"
