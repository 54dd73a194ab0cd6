"""The JSON Schema of a message, made from the structs that decode it.

It gives the shape. Ranges, and rules between fields, are checked when a message is decoded.
"""

from typing import Any

import msgspec

from kwhbank.contracts.cloud_events import TYPES
from kwhbank_domain.facts import SUBJECT_KINDS, Data
from kwhbank_domain.messages.validation import MAX_NAME_LENGTH

Schema = dict[str, Any]
_NAME = {"type": "string", "minLength": 1, "maxLength": MAX_NAME_LENGTH}
_QUANTITY = {
    "description": "A decimal number, read exactly whether or not it is in quotes.",
    "type": ["string", "number"],
    "pattern": r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$",
}


def document() -> Schema:
    named = definitions("#/$defs/")
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **named.pop("Message"), "$defs": named}


def definitions(prefix: str) -> dict[str, Schema]:
    """`Message`, and the schemas that it refers to under a prefix such as `#/$defs/`."""
    references, named = msgspec.json.schema_components(
        TYPES.values(), ref_template=prefix + "{name}"
    )
    for fact in TYPES.values():  # a struct's tag is the message's type, which is not in `data`
        del named[fact.__name__]["properties"]["type"]
        named[fact.__name__]["required"].remove("type")
    message = {
        "title": "Message",
        "description": "A CloudEvents 1.0 event. Extension attributes are accepted.",
        "type": "object",
        "required": ["specversion", "source", "id", "time", "type", "subject", "data"],
        "properties": {
            "specversion": {"const": "1.0"},
            "source": _NAME | {"description": "The system that sends it."},
            "id": _NAME | {"description": "With `source`, it identifies the message for ever."},
            "time": {
                "description": "When the source asserted the fact.",
                "type": "string",
                "format": "date-time",
            },
            "type": {"enum": list(TYPES)},
            "subject": {"description": "What it is about, such as account/A-1.", "type": "string"},
            "data": {"description": "The fields of its type.", "type": "object"},
        },
        "oneOf": [
            _variant(name, fact, data)
            for (name, fact), data in zip(TYPES.items(), references, strict=True)
        ],
    }
    found: dict[str, Schema] = _with_quantities(named, {"$ref": prefix + "Quantity"})
    return {"Message": message, **found, "Quantity": _QUANTITY}


def _variant(name: str, fact: type[Data], data: Schema) -> Schema:
    kinds = f"({'|'.join(SUBJECT_KINDS)})" if fact.about == "any" else fact.about
    subject = {"pattern": f"^{kinds}/."}
    return {
        "title": name,
        "properties": {"type": {"const": name}, "subject": subject, "data": data},
    }


def _with_quantities(schema: Any, quantity: Schema) -> Any:
    """msgspec describes a decimal as it writes one, in quotes, though it reads numbers too."""
    if isinstance(schema, list):
        return [_with_quantities(each, quantity) for each in schema]
    if not isinstance(schema, dict):
        return schema
    if schema.get("format") == "decimal":
        return quantity | {key: schema[key] for key in schema if key not in ("type", "format")}
    return {key: _with_quantities(value, quantity) for key, value in schema.items()}
