"""The AsyncAPI document of the three topics: `python -m kwhbank.kafka.asyncapi > FILE`.

FastStream's own generator cannot describe msgspec structs.
"""

import json
from typing import Any

import msgspec

from kwhbank.contracts import message_schema, notices
from kwhbank.kafka.settings import CONTENT_TYPE, Settings
from kwhbank_domain.facts import LEDGER_SOURCE

Schema = dict[str, Any]
SCHEMAS = "#/components/schemas/"


def text() -> str:
    return json.dumps(document(), indent=2) + "\n"


def document() -> Schema:
    sent = notices.LEDGER_TYPES | {notices.REJECTED: notices.Rejection}
    shapes, schemas = msgspec.json.schema_components(sent.values(), ref_template=SCHEMAS + "{name}")
    payloads = {kind: _notice(kind, data) for kind, data in zip(sent, shapes, strict=True)}
    payloads["message"] = {"$ref": SCHEMAS + "Message"}
    names = Settings(())
    topics = {
        names.messages: ("receive", ["message"], "Input, in structured or binary mode."),
        names.ledger: ("send", list(notices.LEDGER_TYPES), "Statements and payments."),
        names.rejected: ("send", [notices.REJECTED], "Records that were not accepted."),
    }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "kwhbank",
            "version": "1",
            "description": "CloudEvents, keyed by subject and delivered at least once.",
        },
        "defaultContentType": CONTENT_TYPE,
        "channels": {
            topic: {
                "address": topic,
                "description": description,
                "messages": {kind: {"name": kind, "payload": payloads[kind]} for kind in kinds},
            }
            for topic, (_, kinds, description) in topics.items()
        },
        "operations": {
            f"{action}.{topic}": {"action": action, "channel": {"$ref": f"#/channels/{topic}"}}
            for topic, (action, _, _) in topics.items()
        },
        "components": {"schemas": message_schema.definitions(SCHEMAS) | schemas},
    }


def _notice(kind: str, data: Schema) -> Schema:
    properties = {
        "specversion": {"const": "1.0"},
        "source": {"const": LEDGER_SOURCE},
        "id": {"type": "string", "description": "The same on every copy of a notice."},
        "time": {"type": "string", "format": "date-time", "description": "When it was stored."},
        "type": {"const": kind},
        "subject": {"type": "string"},
        "data": data,
    }
    optional = ["subject"] if kind == notices.REJECTED else []
    required = [name for name in properties if name not in optional]
    return {"type": "object", "properties": properties, "required": required}


if __name__ == "__main__":
    print(text(), end="")
