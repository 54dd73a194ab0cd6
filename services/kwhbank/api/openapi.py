"""The OpenAPI document, made from the table of routes.

`python -m kwhbank.api.openapi docs/schemas` writes the checked-in copies again.
"""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

import msgspec

from kwhbank.api import bodies, posting, problems
from kwhbank.api.answering import POSITION_HEADER, Route
from kwhbank.api.parameters import ACCOUNT_ID, CURSOR, Parameter
from kwhbank.api.routes import ROUTES
from kwhbank.contracts import message_schema, shapes
from kwhbank.contracts.message_schema import Schema

PREFIX = "#/components/schemas/"
DESCRIPTION = (
    "A credit ledger for net metering. Send a token from `kwhbank tokens create` as "
    "`Authorization: Bearer TOKEN`; `admin` has every role. Quantities in answers are strings. "
    "A list is `items` and `next`: pass `next` as `cursor` until it is null."
)
EXAMPLE = {
    "specversion": "1.0",
    "source": "mdm",
    "id": "r-17",
    "time": "2025-02-02T08:00:00Z",
    "type": "meter.read",
    "subject": "account/A-1",
    "data": {
        "meter": "M-1",
        "start": "2025-01-01",
        "end": "2025-02-01",
        "delivered_kwh": "612.5",
        "received_kwh": "740",
    },
}
_ANY_CALL = (400, 401, 403, 429, 503)


def document() -> Schema:
    answers = [shapes.Receipt, shapes.Problem, shapes.Health, *(route.shape for route in ROUTES)]
    _, schemas = msgspec.json.schema_components(answers, ref_template=PREFIX + "{name}")
    schemas["Problem"]["properties"]["code"] = {"enum": list(problems.CODES)}
    messages = message_schema.definitions(PREFIX)
    if shared := schemas.keys() & messages.keys():
        raise ValueError(f"an answer and a message both have a part named {min(shared)}")
    statuses = sorted({status for status, _ in problems.CODES.values()})
    return {
        "openapi": "3.1.0",
        "info": {"title": "kwhbank", "version": "1", "description": DESCRIPTION},
        "paths": {
            posting.PATH: {"post": _posting()},
            **{route.path: {"get": _reading(route)} for route in ROUTES},
            **_probes(),
        },
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "responses": {f"Problem{status}": _problem(status) for status in statuses},
            "schemas": schemas | messages,
        },
    }


def files() -> dict[str, str]:
    documents = {"openapi.json": document(), "messages.schema.json": message_schema.document()}
    return {name: json.dumps(each, indent=2) + "\n" for name, each in documents.items()}


def _posting() -> Schema:
    batch = {"type": "array", "items": _named("Message"), "maxItems": bodies.MAX_MESSAGES}
    either, one, many = bodies.MEDIA_TYPES
    summary = "Record one message or an array of them"
    return _operation("post_messages", summary, posting.ROLES, posting.PARAMETERS) | {
        "requestBody": {
            "required": True,
            "content": {
                either: {"schema": {"oneOf": [_named("Message"), batch]}, "example": EXAMPLE},
                one: {"schema": _named("Message")},
                many: {"schema": batch},
            },
        },
        "responses": {
            "200": _json("An outcome for each message, also if some are rejected.", "Receipt"),
            **_problems(*_ANY_CALL, 408, 413, 415),
        },
    }


def _reading(route: Route) -> Schema:
    operation = _operation(route.name, route.summary, route.roles, route.parameters)
    if route.of_account:
        operation["parameters"].insert(0, _parameter(ACCOUNT_ID) | {"in": "path", "required": True})
    answer = _json(route.summary + ".", route.shape.__name__)
    if CURSOR in route.parameters:
        content = answer["content"]["application/json"]
        content["schema"] = {
            "type": "object",
            "required": ["items", "next"],
            "properties": {
                "items": {"type": "array", "items": content["schema"]},
                "next": {"type": ["string", "null"]},
            },
        }
    position = {
        "description": "The log position that the answer reflects.",
        "required": True,
        "schema": {"type": "integer"},
    }
    answer["headers"] = {POSITION_HEADER: position}
    return operation | {"responses": {"200": answer, **_problems(*_ANY_CALL, 404, 409)}}


def _probes() -> Schema:
    text = {"description": "Prometheus text.", "content": {"text/plain": {}}}
    probes = {
        "healthz": ("Whether the process answers", {"200": _json("It does.", "Health")}),
        "readyz": (
            "Whether the database answers and every worker runs",
            {"200": _json("They do.", "Health"), **_problems(503)},
        ),
        "metrics": ("Counts and lags, without account data", {"200": text, **_problems(503)}),
    }
    return {
        f"/{name}": {"get": _operation(name, summary, (), ()) | {"responses": responses}}
        for name, (summary, responses) in probes.items()
    }


def _operation(
    name: str, summary: str, roles: Sequence[str], parameters: Sequence[Parameter]
) -> Schema:
    return {
        "operationId": name,
        "summary": summary,
        "description": f"Needs the role {' or '.join(roles)}." if roles else "Needs no token.",
        "security": [{"token": [role]} for role in roles],
        "parameters": list(map(_parameter, parameters)),
    }


def _parameter(each: Parameter) -> Schema:
    return {
        "name": each.name,
        "in": "query",
        "description": each.description,
        "schema": each.schema,
    }


def _json(description: str, name: str, media_type: str = "application/json") -> Schema:
    return {"description": description, "content": {media_type: {"schema": _named(name)}}}


def _problem(status: int) -> Schema:
    causes = (f"`{code}`: {why}" for code, (its, why) in problems.CODES.items() if its == status)
    return _json(" ".join(causes), "Problem", problems.MEDIA_TYPE)


def _problems(*statuses: int) -> Schema:
    return {
        str(each): {"$ref": f"#/components/responses/Problem{each}"} for each in sorted(statuses)
    }


def _named(name: str) -> Schema:
    return {"$ref": PREFIX + name}


if __name__ == "__main__":
    for file_name, content in files().items():
        Path(sys.argv[1], file_name).write_text(content, encoding="utf-8")
