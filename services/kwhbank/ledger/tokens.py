"""Bearer tokens. Only a digest is stored, so a copy of the database lets nobody in."""

import json
import re
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from hashlib import sha256
from itertools import count

from kwhbank.contracts.cloud_events import TYPES
from kwhbank.errors import Refused
from kwhbank.ledger.application import Ledger
from kwhbank.ledger.permissions import Limits
from kwhbank.store.schema import TOKENS
from kwhbank_domain.facts import RESERVED_SOURCES
from kwhbank_domain.messages.validation import Invalid, check_name
from kwhbank_projections.fields import Item
from kwhbank_projections.sql import Session

ROLES = ("publisher", "billing", "auditor", "clerk", "admin")
SENDERS = ("publisher", "clerk")  # the roles that may send messages
READERS = ("billing", "auditor", "clerk")  # and those that may read the reports
FIELDS = [
    "name",
    "roles",
    "status",
    "created_at",
    "revoked_at",
    "sources",
    "types",
    "expires_on",
    "sender",
]
PREFIX = "kwhb_"  # so that secret scanners, and people, can tell what it is
_SECRET = re.compile(PREFIX + "[0-9a-f]{64}")
_WORKING = "revoked_at IS NULL AND (expires_on IS NULL OR expires_on >= ?)"  # takes today's date
_SENDER = "coalesce(sender, 'token:' || name)"  # release 1 stored none


@dataclass(frozen=True)
class Caller:
    name: str
    roles: frozenset[str]
    sender: str  # what its events record
    limits: Limits

    def may(self, *roles: str) -> bool:
        """Whether the caller has any of these roles. `admin` has them all."""
        return not self.roles.isdisjoint(("admin", *roles))


def create(
    ledger: Ledger,
    name: str,
    roles: Iterable[str],
    *,
    sources: Iterable[str] = (),
    types: Iterable[str] = (),
    expires_on: date | None = None,
) -> str:
    """Returns the secret, which cannot be had again. Only a working token keeps its name."""
    wanted, limits = set(roles), Limits(frozenset(sources), frozenset(types))
    _check(name, wanted, limits)
    secret = PREFIX + secrets.token_hex(32)
    listed = " ".join(role for role in ROLES if role in wanted)
    terms = _stored(limits.sources), _stored(limits.types), expires_on and expires_on.isoformat()
    with ledger.database.session(write=True) as session:
        ledger.database.lock_schema(session)  # two commands at once must not both get the name
        if session.rows(f"SELECT 1 FROM tokens WHERE name = ? AND {_WORKING}", name, today()):
            raise Refused(f"there is a token named {name} already: revoke it, or use another name")
        sender = _unused_sender(session, name)
        session.insert(TOKENS, [(name, _digest(secret), listed, _now(), None, *terms, sender)])
    return secret


def revoke(ledger: Ledger, name: str) -> None:
    """The row stays, since events name their sender."""
    sql = "UPDATE tokens SET revoked_at = coalesce(revoked_at, ?) WHERE name = ?"
    with ledger.database.session(write=True) as session:
        if not session.execute(sql, _now(), name):
            raise Refused(f"there is no token named {name}: `kwhbank tokens list` shows them")


def listing(ledger: Ledger) -> list[Item]:
    sql = f"""
        SELECT name, roles,
            CASE WHEN {_WORKING} THEN 'active' WHEN revoked_at IS NULL THEN 'expired'
                ELSE 'revoked' END,
            created_at, revoked_at, sources, types, expires_on, {_SENDER}
        FROM tokens ORDER BY name, created_at, length({_SENDER}), {_SENDER}
    """
    with ledger.database.session() as session:
        items = [dict(zip(FIELDS, row, strict=True)) for row in session.rows(sql, today())]
    for item in items:
        item["roles"] = item["roles"].split()
        item["sources"], item["types"] = _names(item["sources"]), _names(item["types"])
    return items


def authenticate(ledger: Ledger, secret: str) -> Caller | None:
    with ledger.database.session() as session:
        return holder(session, secret)


def holder(session: Session, secret: str) -> Caller | None:
    """Looked up every time, so that a revoked token stops working at once in every process."""
    if not well_formed(secret):
        return None
    sql = (
        f"SELECT name, roles, {_SENDER}, sources, types FROM tokens WHERE digest = ? AND {_WORKING}"
    )
    if not (rows := session.rows(sql, _digest(secret), today())):
        return None
    name, roles, sender, sources, types = rows[0]
    reserved = _given_sources(session) if types and not sources else frozenset()
    limits = Limits(frozenset(_names(sources)), frozenset(_names(types)), reserved)
    return Caller(name, frozenset(roles.split()), sender, limits)


def well_formed(secret: str) -> bool:
    return _SECRET.fullmatch(secret) is not None


def today() -> str:
    """A token works through the day that it expires on, in UTC."""
    return datetime.now(UTC).date().isoformat()


def _check(name: str, roles: set[str], limits: Limits) -> None:
    if not roles or not roles <= set(ROLES):
        raise Refused(f"a token needs one or more of the roles {', '.join(ROLES)}")
    if limits and roles.isdisjoint(("admin", *SENDERS)):
        raise Refused("sources and types limit what a token sends, and these roles send nothing")
    if unknown := limits.types - TYPES.keys():
        raise Refused(f"{min(unknown)} is not a message type: they are {', '.join(TYPES)}")
    if own := limits.sources.intersection(RESERVED_SOURCES):
        raise Refused(f"source {min(own)} is the ledger's own")
    try:
        check_name("a token's name", name)
        for source in limits.sources:
            check_name("a source", source)
    except Invalid as error:
        raise Refused(str(error)) from None


def _unused_sender(session: Session, name: str) -> str:
    """`token:NAME` for the first token of a name, then `token:NAME#2` and so on."""
    used = {sender for (sender,) in session.rows(f"SELECT {_SENDER} FROM tokens")}
    senders = (f"token:{name}" + (f"#{number}" if number > 1 else "") for number in count(1))
    return next(each for each in senders if each not in used)


def _given_sources(session: Session) -> frozenset[str]:
    """Those of revoked tokens too: their messages are still in the ledger."""
    rows = session.rows("SELECT sources FROM tokens")
    return frozenset(source for (sources,) in rows for source in _names(sources))


def _stored(names: frozenset[str]) -> str | None:
    return json.dumps(sorted(names)) if names else None


def _names(stored: str | None) -> list[str]:
    return json.loads(stored) if stored else []


def _digest(secret: str) -> str:
    """A secret is 256 random bits, so a slow or salted hash would add nothing."""
    return sha256(secret.encode()).hexdigest()


def _now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
