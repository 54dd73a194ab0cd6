"""The OpenAPI document: Litestar's, with the schemas of messages and problems added.

`python -m kwhbank.api.openapi docs/schemas` writes the checked-in copies again.
"""

import json
import sys
from pathlib import Path
from typing import Any

import msgspec
from litestar import Litestar
from litestar.openapi import OpenAPIConfig, spec
from litestar.plugins import OpenAPISchemaPlugin
from litestar.typing import FieldDefinition

from kwhbank.api import problems
from kwhbank.api.access import SCHEME
from kwhbank.api.endpoints import ENDPOINTS
from kwhbank.api.reading import POSITION_HEADER
from kwhbank.contracts import message_schema, shapes
from kwhbank.contracts.message_schema import Schema
from kwhbank.parameters import is_parsed

PREFIX = "#/components/schemas/"
DESCRIPTION = (
    "A credit ledger for net metering. Send a token from `kwhbank tokens create` as "
    "`Authorization: Bearer TOKEN`; `admin` has every role. Quantities in answers are strings. "
    "A list is `items` and `next`: pass `next` as `cursor` until it is null."
)
_COMMON = ("limit", "cursor", "min_position")  # listed after a route's own parameters
_POSITION = {
    "description": "The log position that the answer reflects.",
    "required": True,
    "schema": {"type": "integer"},
}


class _OwnTypes(OpenAPISchemaPlugin):
    """Our parameters describe themselves. Structs are left to msgspec, as the messages are, since
    Litestar would drop their docstrings and the patterns of nested quantities."""

    def __init__(self) -> None:
        self.structs: list[type] = [shapes.Problem]

    @staticmethod
    def is_plugin_supported_type(value: Any) -> bool:
        return is_parsed(value) or (isinstance(value, type) and issubclass(value, msgspec.Struct))

    def to_openapi_schema(self, field_definition: FieldDefinition, schema_creator: Any) -> Any:
        if is_parsed(kind := field_definition.annotation):
            return spec.Schema(**kind.schema)
        self.structs.append(kind)
        return spec.Schema(all_of=[spec.Reference(PREFIX + kind.__name__)])


def document() -> Schema:
    own_types = _OwnTypes()
    config = OpenAPIConfig(
        "kwhbank",
        "1",
        description=DESCRIPTION,
        use_handler_docstrings=True,
        operation_id_creator=lambda handler, *_: handler.handler_name,
    )
    app = Litestar(ENDPOINTS, openapi_config=config, plugins=[own_types], logging_config=None)
    made: Schema = json.loads(json.dumps(app.openapi_schema.to_schema()))
    for path, methods in made["paths"].items():
        for operation in methods.values():
            _complete(path, operation)
    statuses = sorted({status for status, _ in problems.CODES.values()})
    made["components"] = {
        "securitySchemes": {SCHEME: {"type": "http", "scheme": "bearer"}},
        "responses": {f"Problem{status}": _problem(status) for status in statuses},
        "schemas": _schemas(own_types.structs),
    }
    return made


def files() -> dict[str, str]:
    documents = {"openapi.json": document(), "messages.schema.json": message_schema.document()}
    return {name: json.dumps(each, indent=2) + "\n" for name, each in documents.items()}


def _complete(path: str, operation: Schema) -> None:
    """Add what the guards and the reader do around a handler, which Litestar cannot see."""
    roles = [role for each in operation.get("security", ()) for role in each[SCHEME]]
    operation["summary"] = operation["description"].partition("\n")[0].removesuffix(".")
    operation["description"] = (
        f"Needs the role {' or '.join(roles)}." if roles else "Needs no token."
    )
    responses, statuses = operation["responses"], [] if path == "/healthz" else [503]
    parameters = operation.setdefault("parameters", [])
    if roles:
        statuses += [400, 401, 403, 429]
    if "requestBody" in operation:
        statuses += [408, 413, 415]
    if any(each["name"] == "min_position" for each in parameters):
        statuses += [404, 409]
        responses["200"]["headers"] = {POSITION_HEADER: _POSITION}
    for status in sorted(statuses):
        responses[str(status)] = {"$ref": f"#/components/responses/Problem{status}"}
    parameters.sort(key=lambda each: each["name"] in _COMMON)
    for each in parameters:
        each["schema"] = _never_null(each["schema"])


def _never_null(schema: Schema) -> Schema:
    """An optional parameter is left out. It cannot be given as null."""
    if "oneOf" in schema:
        return dict(schema["oneOf"][0])
    if "enum" in schema:
        return {"type": "string", "enum": [each for each in schema["enum"] if each is not None]}
    return {key: value for key, value in schema.items() if key != "description"}


def _schemas(structs: list[type]) -> dict[str, Schema]:
    _, answers = msgspec.json.schema_components(structs, ref_template=PREFIX + "{name}")
    answers["Problem"]["properties"]["code"] = {"enum": list(problems.CODES)}
    messages = message_schema.definitions(PREFIX)
    if shared := answers.keys() & messages.keys():
        raise ValueError(f"an answer and a message both have a part named {min(shared)}")
    # Litestar visits a path's methods in an order that differs from one process to the next.
    return dict(sorted(answers.items())) | messages


def _problem(status: int) -> Schema:
    causes = (f"`{code}`: {why}" for code, (its, why) in problems.CODES.items() if its == status)
    content = {problems.MEDIA_TYPE: {"schema": {"$ref": PREFIX + "Problem"}}}
    return {"description": " ".join(causes), "content": content}


if __name__ == "__main__":
    for file_name, content in files().items():
        Path(sys.argv[1], file_name).write_text(content, encoding="utf-8")
