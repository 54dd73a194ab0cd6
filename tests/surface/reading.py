"""Read the public surface of the installed kwhbank as its users meet it, one promise to a line.

To record a release, run this on it, with the folder that it is checked out in:

    python -m tests.surface.reading FOLDER > tests/surface/release-N.txt
"""

import csv
import io
import json
import lzma
import re
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import click
import httpx
import msgspec
import psycopg
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

from kwhbank.cli import main
from tests.support import postgres

STORED_LEDGER = Path(__file__).parents[1] / "formats" / "1" / "ledger.db.xz"
REPORTS = (
    "balances",
    "statements",
    "payments",
    "adjustments",
    "allocations",
    "allocations --reconcile",
    "deadlines",
    "exceptions",
    "journal",
    "history LIVE",
    "tariffs",
    "capacity",
    "check --tariff co-3664 --kw 5",
    "tokens list",
    "unbilled",
    "bills",
    "remittances",
    "bill-run --on 2026-06-01 --dry-run",
    "pay-run --on 2026-06-01 --dry-run",
    "liability",
    "movements --month 2026-12",
    "journal --legs",
    "messages",
    "resettle --preview",
)
# Each situation's arguments and standard input. They run last, since some change the ledger.
SITUATIONS = {
    "a report": ("balances", ""),
    "a sound ledger": ("verify", ""),
    "no messages": ("ingest -", ""),
    "a rejected line": ("ingest -", "not JSON\n"),
    "an unknown account": ("statements nobody", ""),
    "a system over the limit": ("check --tariff coop-330 --kw 90000", ""),
    "a broken export": ("verify -", "not an export\n"),
    "an unknown command": ("nonsense", ""),
    "a bad date": ("balances --as-of May", ""),
    "a missing file": ("ingest missing.jsonl", ""),
    "a report on no ledger": ("balances --database {folder}/absent.db", ""),
    "an unreachable database": ("balances --database {folder}/absent/ledger.db", ""),
}


def promises(checkout, folder):
    """All but the PostgreSQL views. `folder` is an empty one to work in."""
    database = folder / "ledger.db"
    database.write_bytes(lzma.decompress(STORED_LEDGER.read_bytes()))
    _run(database, "ingest -")
    _run(database, "tokens create first --role admin")
    return {
        *commands(main, "kwhbank"),
        *_reports(database),
        *_service(database),
        *_sqlite_views(database),
        *_notices(json.loads((checkout / "docs/schemas/asyncapi.json").read_text())),
        *_exception_codes(checkout),
        *_tariffs(folder / "new.db"),
        *_exit_statuses(database, folder),
    }


def commands(command, path):
    place = f"command {path}"
    yield f"{place}: exists"
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for parameter in command.params:
        is_argument = parameter in arguments
        for name in (
            [f"argument {arguments.index(parameter) + 1}"] if is_argument else parameter.opts
        ):
            yield from (f"{place}: {name} {each}" for each in _traits(parameter))
            if parameter.required:
                yield f"{place}: requires {name}"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), f"{path} {name}")


def _traits(parameter):
    yield "is a flag" if getattr(parameter, "is_flag", False) else "takes a value"
    if parameter.multiple or parameter.nargs == -1:
        yield "may be repeated"
    if isinstance(parameter.default, str | int) and parameter.default is not False:
        yield f"defaults to {parameter.default}"
    elif stated := re.search(r"\[default: (\w+)\]", getattr(parameter, "help", None) or ""):
        yield f"defaults to {stated[1]}"  # applied later, so that a profile can set it
    if parameter.envvar:
        yield f"is read from {parameter.envvar}"
    yield from (f"may be {each}" for each in getattr(parameter.type, "choices", ()))


def _run(database, arguments, text=""):
    return CliRunner().invoke(main, ["--database", str(database), *arguments.split()], input=text)


def _reports(database):
    """Programs read CSV by position, so a new field goes at the end."""
    for report in REPORTS:
        sheet = _run(database, f"{report} --format csv").stdout.removeprefix("\ufeff")
        for number, field in enumerate(next(csv.reader(io.StringIO(sheet)), ()), 1):
            yield f"report {report}: CSV column {number} is {field}"
        for row in json.loads(_run(database, f"{report} --format json").stdout or "[]"):
            yield from (f"report {report}: JSON has {field}" for field in row)
    explanation = _run(database, "explain LIVE 2025-01-15 --format json").stdout
    yield from (f"report explain: JSON has {field}" for field in json.loads(explanation or "{}"))


def _exit_statuses(database, folder):
    for situation, (arguments, text) in SITUATIONS.items():
        status = _run(database, arguments.format(folder=folder), text).exit_code
        yield f"exit status: {status} for {situation}"


def _service(database):
    with _serving(database) as client:
        document, metrics = client.get("/openapi.json").json(), client.get("/metrics").text
    yield from routes(document)
    for variant in document["components"]["schemas"]["Message"]["oneOf"]:
        place = f"message {variant['properties']['type']['const']}"
        yield from fields(place, variant["properties"]["data"], document, is_input=True)
    for family in text_string_to_metric_families(metrics):
        if family.name.startswith("kwhbank_") and not family.name.endswith("_created"):
            yield f"metric {family.name}: is a {family.type}"
            for sample in family.samples if family.type == "counter" else ():
                yield f"metric {family.name}: has {json.dumps(sample.labels, sort_keys=True)}"
            for label in (label for sample in family.samples for label in sample.labels):
                yield f"metric {family.name}: has the label {label}"


@contextmanager
def _serving(database):
    command = [sys.executable, "-m", "kwhbank", "serve", "--port", "0", "--database", database]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            urls = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in process.stdout)
            url = next(filter(None, urls))[0]
            with httpx.Client(base_url=url, trust_env=False, timeout=120) as client:
                _wait_for_gauges(client)
                yield client
        finally:
            process.kill()


def _wait_for_gauges(client):
    """A gauge shows its labels once a worker has measured it."""
    slow = ("kwhbank_overdue_deadlines{", "kwhbank_follower_lag_events{")
    for _ in range(2000):
        if all(map(client.get("/metrics").text.__contains__, slow)):
            return


def routes(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            place = f"route {method.upper()} {path}"
            yield from _operation(place, operation, document)
    yield from fields("problem", document["components"]["schemas"]["Problem"], document)


def _operation(place, operation, document):
    yield f"{place}: is named {operation['operationId']}"
    for choice in operation.get("security", ()):
        yield from (f"{place}: is open to {role}" for role in choice.get("token", ()))
    for parameter in operation.get("parameters", ()):
        yield from fields(f"{place} ?{parameter['name']}", parameter["schema"], document, True)
        if parameter.get("required"):
            yield f"{place}: requires {parameter['name']}"
    for media_type in operation.get("requestBody", {}).get("content", ()):
        yield f"{place}: takes {media_type}"
    success = operation["responses"]["200"]
    yield from (f"{place}: has the header {name}" for name in success.get("headers", ()))
    if answer := success.get("content", {}).get("application/json"):
        yield from fields(f"{place} answer", answer["schema"], document)


def fields(place, schema, document, is_input=False, parents=()):
    """A JSON Schema's fields, types and choices, whatever names its parts have."""
    if reference := schema.get("$ref"):
        target = document
        for step in reference.split("/")[1:]:
            target = target[step]
        if reference not in parents:
            yield from fields(place, target, document, is_input, (*parents, reference))
    yield from _values(place, schema, is_input)
    for suffix, part in _parts(schema):
        yield from fields(place + suffix, part, document, is_input, parents)


def _values(place, schema, is_input):
    kinds = schema.get("type", [])
    for kind in [kinds] if isinstance(kinds, str) else kinds:
        if is_input or kind != "null":  # an answer that is never null any more breaks nothing
            yield f"{place}: may be of type {kind}"
    for value in [schema["const"]] if "const" in schema else schema.get("enum", ()):
        yield f"{place}: may be {json.dumps(value)}"
    if is_input:
        yield from (f"{place}: requires {name}" for name in schema.get("required", ()))
        if schema.get("default") is not None:
            yield f"{place}: defaults to {json.dumps(schema['default'])}"


def _parts(schema):
    yield from (("", each) for key in ("anyOf", "oneOf", "allOf") for each in schema.get(key, ()))
    yield from ((f".{name}", each) for name, each in schema.get("properties", {}).items())
    for key, suffix in (("items", "[]"), ("additionalProperties", ".*")):
        if isinstance(schema.get(key), dict):
            yield suffix, schema[key]


def _notices(document):
    for channel in document["channels"].values():
        yield f"topic {channel['address']}: exists"
        for message in channel["messages"].values():
            while "$ref" in message:
                message = document["components"]["messages"][message["$ref"].rpartition("/")[2]]
            if channel["address"] != "kwhbank.messages":
                place = f"notice {channel['address']} {message['name']}"
                yield from fields(place, message["payload"], document)


def _exception_codes(checkout):
    """Those that the manual lists and the source spells, as text or as a member of an enum."""
    files = [*checkout.glob("domain/**/*.py"), *checkout.glob("services/kwhbank/**/*.py")]
    source = "".join(each.read_text() for each in files if "console" not in each.parts[-2:])
    manual = "".join(each.read_text() for each in checkout.glob("docs/**/exceptions.md"))
    for code in re.findall(r"^#+ `(\w+)`", manual, re.MULTILINE):
        if f'"{code}"' in source or f" {code.upper()} = auto()" in source:
            yield f"exception {code}: exists"


def _tariffs(new_database):
    for row in json.loads(_run(new_database, "tariffs --format json").stdout):
        yield f"tariff {row['id']}: is in a new ledger"
    schema = msgspec.json.schema(_struct_named("Tariff"))
    yield from fields("tariff file", schema, schema, is_input=True)


def _struct_named(name):
    """Wherever in the domain it lives."""
    structs = [msgspec.Struct]
    for each in structs:
        if each.__name__ == name and each.__module__.startswith("kwhbank_domain"):
            return each
        structs += type.__subclasses__(each)
    raise LookupError(name)


def _sqlite_views(database):
    sql = """SELECT view.name, field.cid + 1, field.name
        FROM sqlite_schema AS view, pragma_table_info(view.name) AS field
        WHERE view.name LIKE 'billing%' AND view.type = 'view'"""
    with closing(sqlite3.connect(database)) as connection:
        for view, number, column in connection.execute(sql):
            yield f"SQLite view {view}: column {number} is {column}"


def postgres_views(url):
    _run(url, "ingest -")
    sql = """SELECT table_name, ordinal_position, column_name, data_type
        FROM information_schema.columns
        WHERE table_name LIKE 'billing%' AND table_schema = current_schema"""
    with psycopg.connect(url) as connection:
        rows = connection.execute(sql).fetchall()
    return {"PostgreSQL view {}: column {} is {}, {}".format(*row) for row in rows}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, postgres.running() as server:
        found = promises(Path(sys.argv[1]), Path(scratch))
        with server.database() as empty:
            found |= postgres_views(empty)
    print("\n".join(sorted(found)))
