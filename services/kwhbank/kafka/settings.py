"""Where Kafka is and how to sign in to it, from the environment."""

import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field

from kwhbank.errors import Refused

SERVERS = "KWHBANK_KAFKA"
PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
CONTENT_TYPE = "application/cloudevents+json; charset=UTF-8"
PUBLISHER = "follower/publisher"
BY = "kafka"  # the sender that events from Kafka record

_SERVER = re.compile(r"(?:[\w.-]+|\[[0-9a-fA-F:.]+\])(?::(\d{1,5}))?", re.ASCII)
_PREFIX = re.compile(r"[\w.-]{1,200}", re.ASCII)


@dataclass(frozen=True)
class Login:
    mechanism: str
    username: str
    password: str = field(repr=False)


@dataclass(frozen=True)
class Settings:
    servers: tuple[str, ...]
    prefix: str = "kwhbank"  # of the topics' names, and the name of the consumer group
    tls: ssl.SSLContext | None = None
    login: Login | None = None

    @property
    def name(self) -> str:
        return f"Kafka at {','.join(self.servers)}"

    @property
    def messages(self) -> str:
        return f"{self.prefix}.messages"

    @property
    def ledger(self) -> str:
        return f"{self.prefix}.ledger"

    @property
    def rejected(self) -> str:
        return f"{self.prefix}.rejected"


def from_environment(environment: Mapping[str, str]) -> Settings | None:
    """None if Kafka is not in use."""
    servers = tuple(environment.get(SERVERS, "").replace(",", " ").split())
    if not servers:
        return None
    for server in servers:
        if not (found := _SERVER.fullmatch(server)) or int(found[1] or 0) > 65535:
            raise Refused(f"{SERVERS} must list servers as HOST:PORT, with commas between them")
    given = {
        name.removeprefix(f"{SERVERS}_"): value
        for name, value in environment.items()
        if name.startswith(f"{SERVERS}_") and value
    }
    prefix = given.get("PREFIX", Settings.prefix)
    if not _PREFIX.fullmatch(prefix):
        raise Refused(f"{SERVERS}_PREFIX may have up to 200 letters, digits, dots, - and _")
    protocol = _choice(given, "PROTOCOL", PROTOCOLS)
    # Ignoring these would send in the clear what the operator meant to protect.
    for part, names in (("SSL", "CA_FILE CERT_FILE KEY_FILE"), ("SASL", "USERNAME PASSWORD")):
        if part not in protocol and (idle := [each for each in names.split() if each in given]):
            raise Refused(f"{SERVERS}_{idle[0]} needs a {SERVERS}_PROTOCOL with {part} in it")
    tls = _tls(given) if "SSL" in protocol else None
    return Settings(servers, prefix, tls, _login(given) if "SASL" in protocol else None)


def _choice(given: Mapping[str, str], name: str, choices: tuple[str, ...]) -> str:
    chosen = given.get(name, choices[0]).strip().upper()
    if chosen not in choices:
        raise Refused(f"{SERVERS}_{name} must be one of {', '.join(choices)}")
    return chosen


def _tls(given: Mapping[str, str]) -> ssl.SSLContext:
    if "KEY_FILE" in given and "CERT_FILE" not in given:
        raise Refused(f"{SERVERS}_KEY_FILE needs {SERVERS}_CERT_FILE")
    reading = "CA_FILE"
    try:
        context = ssl.create_default_context(cafile=given.get("CA_FILE"))
        if "CERT_FILE" in given:
            reading = "CERT_FILE or its key"
            # With no password at all, an encrypted key would prompt for one.
            context.load_cert_chain(given["CERT_FILE"], given.get("KEY_FILE"), password="")
    except OSError as error:
        raise Refused(f"{SERVERS}_{reading} cannot be read as PEM: {error.strerror}") from error
    return context


def _login(given: Mapping[str, str]) -> Login:
    if not {"USERNAME", "PASSWORD"} <= given.keys():
        raise Refused(f"SASL needs {SERVERS}_USERNAME and {SERVERS}_PASSWORD")
    return Login(_choice(given, "MECHANISM", MECHANISMS), given["USERNAME"], given["PASSWORD"])
