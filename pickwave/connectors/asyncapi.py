"""The AsyncAPI document, generated from the models. Run this module to print it."""

import json
from importlib.metadata import version
from typing import Any

from pydantic.json_schema import JsonSchemaMode, models_json_schema

from pickwave.connectors.cloudevents import STRUCTURED
from pickwave.connectors.kafka.options import CHANNELS, INCOMING_CHANNELS, KafkaOptions
from pickwave.domain.envelope import envelope_of
from pickwave.domain.incoming import INCOMING
from pickwave.domain.message import Message
from pickwave.domain.outgoing import OUTGOING


def document(kafka: KafkaOptions) -> dict[str, Any]:
    """Return the document that describes every event, on the topics of these settings."""
    # An incoming event is described as it is accepted, and an outgoing one as it is written.
    modes: dict[type[Message], JsonSchemaMode] = {
        **dict.fromkeys(INCOMING, "validation"),
        **dict.fromkeys(OUTGOING, "serialization"),
    }
    references, schemas = models_json_schema(
        [(envelope_of(message), mode) for message, mode in modes.items()],
        ref_template="#/components/schemas/{model}",
    )
    messages = {
        message.__name__: {
            "name": message.event_type,
            "summary": message.__doc__,
            "payload": references[envelope_of(message), mode],
            "bindings": {
                "kafka": {"key": {"type": "string", "description": "/".join(message.key_fields)}}
            },
        }
        for message, mode in modes.items()
    }
    channels = {
        channel: {
            "address": kafka.topic(channel),
            "messages": {
                message.__name__: {"$ref": f"#/components/messages/{message.__name__}"}
                for message in modes
                if message.channel == channel
            },
        }
        for channel in CHANNELS
    }
    actions = {name: "receive" if name in INCOMING_CHANNELS else "send" for name in CHANNELS}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "pickwave",
            "version": version("pickwave"),
            "description": "CloudEvents 1.0 between a warehouse management system and pickwave.",
        },
        "defaultContentType": STRUCTURED,
        "channels": channels,
        "operations": {
            f"{action}_{channel}": {"action": action, "channel": {"$ref": f"#/channels/{channel}"}}
            for channel, action in actions.items()
        },
        "components": {"messages": messages, "schemas": schemas["$defs"]},
    }


if __name__ == "__main__":
    print(json.dumps(document(KafkaOptions()), indent=1))
