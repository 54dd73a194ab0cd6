"""Where Kafka is and how to sign in to it, from the environment."""

import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field

import msgspec

from kwhbank.contracts.cloud_events import TYPES
from kwhbank.errors import Refused

SERVERS = "KWHBANK_KAFKA"
PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
CONTENT_TYPE = "application/cloudevents+json; charset=UTF-8"
PUBLISHER = "follower/publisher"
BY = "kafka"  # the sender that events from Kafka record
REQUEST_SECONDS = 15
RETENTION_DAYS = 400  # a true-up year, and the weeks that it takes to close it

_SERVER = re.compile(r"(?:[\w.-]+|\[[0-9a-fA-F:.]+\])(?::(\d{1,5}))?", re.ASCII)
_PREFIX = re.compile(r"[\w.-]{1,200}", re.ASCII)
_SENDER = re.compile(r"[\w-]{1,39}", re.ASCII)  # a topic's name may have 249 characters


@dataclass(frozen=True)
class Login:
    mechanism: str
    username: str
    password: str = field(repr=False)


class Sender(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Whoever may write to one messages topic, and what they may send. No limit means any."""

    name: str
    sources: tuple[str, ...] = ()
    types: tuple[str, ...] = ()

    @property
    def by(self) -> str:
        return f"{BY}:{self.name}" if self.name else BY


@dataclass(frozen=True)
class Settings:
    servers: tuple[str, ...]
    prefix: str = "kwhbank"  # of the topics' names, and the name of the consumer group
    tls: ssl.SSLContext | None = None
    login: Login | None = None
    senders: tuple[Sender, ...] = ()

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

    @property
    def senders_by_topic(self) -> dict[str, Sender]:
        """The topics that the ledger reads: the one for any message, and each sender's own."""
        own = {f"{self.messages}.{each.name}": each for each in self.senders}
        return {self.messages: Sender("")} | own

    @property
    def topics(self) -> list[str]:
        return [*self.senders_by_topic, self.ledger, self.rejected]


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
    login = _login(given) if "SASL" in protocol else None
    return Settings(servers, prefix, tls, login, _senders(given.get("SENDERS", "[]")))


def _senders(text: str) -> tuple[Sender, ...]:
    try:
        senders = msgspec.json.decode(text, type=tuple[Sender, ...])
    except (msgspec.DecodeError, UnicodeError) as error:
        example = '[{"name": "meters", "sources": ["ami"], "types": ["meter.read"]}]'
        raise Refused(f"{SERVERS}_SENDERS must be JSON such as {example}: {error}") from None
    names = [each.name for each in senders]
    for sender in senders:
        if not _SENDER.fullmatch(sender.name) or names.count(sender.name) > 1:
            raise Refused(
                f"{SERVERS}_SENDERS: each needs its own name, of up to 39 letters, digits, - and _"
            )
        if unknown := [each for each in sender.types if each not in TYPES]:
            raise Refused(f"{SERVERS}_SENDERS: {unknown[0]!r} is not a message type")
    return senders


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
