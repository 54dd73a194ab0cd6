"""What we learn from a first connection: how to connect, and which schema is the ledger's."""

import os
import re
from dataclasses import dataclass
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from kwhbank.errors import Refused, Unreachable
from kwhbank.store.database import first_line
from kwhbank.store.postgres.connection import CONNECT_SECONDS, Connection

# libpq's parameters, unless the URL has its own. The kernel gives up on a dead peer in 30 seconds.
DEFAULTS = {
    "connect_timeout": CONNECT_SECONDS,
    "fallback_application_name": "kwhbank",
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 4,
    "tcp_user_timeout": 30_000,
}


@dataclass(frozen=True)
class Server:
    name: str  # safe to show: it has no password
    parameters: dict[str, Any]  # for psycopg's `connect`
    options: dict[str, str]  # the settings that the user gave in the URL or in PGOPTIONS
    pooled: bool  # a pooler such as PgBouncer may give each transaction another session
    schema: str
    encoding: str


def discover(url: str) -> Server:
    """Connects directly, since a pool would keep the cause of a failure to itself."""
    try:
        given: dict[str, Any] = conninfo_to_dict(url)
    except psycopg.Error:
        # The library's message may quote the URL, password and all.
        raise Refused("the database URL is not a valid postgresql:// URL") from None
    name = f"{given.get('dbname', '')} on {given.get('host', 'this host')}".strip()
    parameters: dict[str, Any] = DEFAULTS | given | {"client_encoding": "UTF8"}
    options = parse_options(given.get("options", os.environ.get("PGOPTIONS", "")))
    try:
        pooled = _is_pooled(parameters)
        if pooled:  # it would refuse or drop the options, and lose our prepared statements
            parameters |= {"options": "", "prepare_threshold": None}
        with Connection.connect(**parameters) as connection:
            for setting in options.items() if pooled else ():
                connection.execute("SELECT set_config(%s, %s, true)", setting)
            sql = "SELECT current_schema(), current_setting('server_encoding')"
            [(schema, encoding)] = connection.execute(sql).fetchall()
    except psycopg.Error as error:
        raise Unreachable(f"database {name}: {first_line(error)}") from error
    if schema is None:
        raise Refused(
            f"database {name} has no schema on the search path that this role may use: "
            "create the schema, and grant USAGE on it"
        )
    return Server(name, parameters, options, pooled, schema, encoding)


def parse_options(text: str) -> dict[str, str]:
    """The settings in libpq's `options`: `-c name=value`, `-cname=value` or `--name=value`."""
    words = [re.sub(r"\\(.)", r"\1", word) for word in re.findall(r"(?:\\.|\S)+", text)]
    settings = {}
    for before, word in zip(["", *words], words, strict=False):
        if before == "-c" or (word.startswith(("-c", "--")) and "=" in word):
            name, _, value = (word if before == "-c" else word[2:]).partition("=")
            settings[name.replace("-", "_").lower()] = value
    return settings


def _is_pooled(parameters: dict[str, Any]) -> bool:
    """A pooler gives each client a made-up process id."""
    try:
        with Connection.connect(**parameters) as connection:
            [(process,)] = connection.execute("SELECT pg_backend_pid()").fetchall()
            return bool(process != connection.info.backend_pid)
    except psycopg.OperationalError as error:
        if "unsupported startup parameter" in str(error):
            return True
        raise
