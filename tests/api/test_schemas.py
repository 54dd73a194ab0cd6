import json
import re
from pathlib import Path

import jsonschema_rs
import pytest
import schemathesis
from hypothesis import given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from kwhbank.api import openapi, posting, problems
from kwhbank.contracts import message_schema
from kwhbank.contracts.cloud_events import Received
from tests.api.support import DOCUMENT, ROUTES
from tests.support import messages as m
from tests.support.books import CASES, case, submissions

DOCS = Path(__file__).parents[2] / "docs"
OPERATIONS = [(path, method) for path, each in DOCUMENT["paths"].items() for method in each]
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
EXPLAINED = [{"date": "2025-11-15"}, {"payment": "A:year_end:2026-01-01"}]


@pytest.mark.parametrize(("name", "content"), openapi.files().items(), ids=list(openapi.files()))
def test_the_checked_in_schemas_are_current(name, content):
    current = (DOCS / "schemas" / name).read_text() == content
    assert current, "run `python -m kwhbank.api.openapi docs/schemas`"


def test_the_openapi_document_is_valid_and_is_served(lone_api):
    schemathesis.openapi.from_dict(DOCUMENT).validate()
    assert lone_api.read("/openapi.json") == json.loads(json.dumps(DOCUMENT))


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: route.name)
def test_real_answers_have_exactly_the_fields_that_the_document_gives(filled, route):
    exact = {
        name: each | {"additionalProperties": False, "required": list(each["properties"])}
        for name, each in DOCUMENT["components"]["schemas"].items()
        if "properties" in each
    }
    content = DOCUMENT["paths"][route.path]["get"]["responses"]["200"]["content"]
    schema = content["application/json"]["schema"] | {"components": {"schemas": exact}}
    validator = jsonschema_rs.validator_for(schema, validate_formats=True)
    if route.name == "account_explain":
        answers = [filled.read(route.path.format(id="A"), **each) for each in EXPLAINED]
    else:
        accounts = ("A", "C", "timed", "unpriced") if route.of_account else ("",)
        needed = {
            "capacity": {"tariff": "co-3664"},
            "movements": {"since": "2000-01-01", "until": "2100-01-01"},
        }
        query = needed.get(route.name, {})
        answers = [filled.read(route.path.format(id=each), **query) for each in accounts]
    assert answers[0].get("items") != []
    for answer in answers:
        validator.validate(answer)


def test_the_message_schema_accepts_every_case_and_refuses_what_the_ledger_does():
    schema = message_schema.document()
    jsonschema_rs.meta.validate(schema)
    validator = jsonschema_rs.validator_for(schema, validate_formats=True)
    good = [each for path in sorted(CASES.glob("*.jsonl")) for each in case(path.stem)]
    good += [posting.EXAMPLE, m.opened(opening_bank_kwh=1.5) | {"traceparent": "x"}]
    bad = [
        m.read("2025-01", recieved_kwh=1),
        m.read("2025-01", "lots"),
        m.opened(start="1 May"),
        m.opened(system={}),
        m.opened() | {"subject": "rate/R"},
        m.opened() | {"type": "meter.read"},
        m.opened() | {"specversion": "0.3"},
        m.opened() | {"source": ""},
    ]
    for messages, accepted in ((good, True), (bad, False)):
        assert {validator.is_valid(each) for each in messages} == {accepted}
        assert {isinstance(each, Received) for each in submissions(messages)} == {accepted}


@pytest.mark.parametrize(("path", "method"), OPERATIONS)
def test_schemathesis_finds_no_server_error_and_no_undocumented_answer(filled, path, method):
    config = schemathesis.Config.from_dict({"generation": {"with-security-parameters": False}})
    operation = schemathesis.openapi.from_dict(DOCUMENT, config=config)[path][method]
    valid = operation.as_strategy()
    invalid = operation.as_strategy(generation_mode=schemathesis.GenerationMode.NEGATIVE)

    @settings(max_examples=100 if method == "post" else 20)
    @given(valid | invalid if path.startswith("/v1") else valid, st.booleans())
    def answers_well(call, of_real_account):
        if of_real_account and "{id}" in path:
            call.path_parameters = {"id": "A"}
        token = {"Authorization": filled.headers["Authorization"]}
        response = call.call(base_url=str(filled.base_url), headers=token)
        assert response.status_code != 401
        call.validate_response(response, checks=CHECKS)

    answers_well()


def test_the_manual_shows_every_route_and_loads_nothing(lone_api):
    response = lone_api.get("/docs")
    for path, method in OPERATIONS:
        assert f"{method.upper()} {path}" in response.text
    links = set(re.findall(r'(?:href|src)="([^"]*)"', response.text))
    assert links - {f"#{each}" for each in re.findall(r'id="([^"]*)"', response.text)} == {
        "openapi.json"
    }
    assert "<code>kwhbank tokens create</code>" in response.text
    assert "&lt;" not in response.text
    assert response.headers["Content-Security-Policy"].startswith("default-src 'none'")


def test_the_http_page_names_every_route_parameter_and_error():
    page = (DOCS / "http.md").read_text()
    names = {each for route in ROUTES for each in route.parameters} | set(problems.CODES)
    assert [each for each in names if f"`{each}`" not in page] == []
    assert [path for path, _ in OPERATIONS if f"{path}`" not in page] == []
