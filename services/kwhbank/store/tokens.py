"""Bearer tokens. Only a digest is stored, so a copy of the database lets nobody in."""

import re
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from hashlib import sha256

from kwhbank.errors import Refused
from kwhbank.ledger import Ledger
from kwhbank.store.schema import TOKENS
from kwhbank_domain.messages.validation import Invalid, check_name
from kwhbank_projections.fields import Item
from kwhbank_projections.sql import Session

ROLES = ("publisher", "billing", "auditor", "admin")
FIELDS = ["name", "roles", "status", "created_at", "revoked_at"]
PREFIX = "kwhb_"  # so that secret scanners, and people, can tell what it is
_SECRET = re.compile(PREFIX + "[0-9a-f]{64}")


@dataclass(frozen=True)
class Caller:
    name: str
    roles: frozenset[str]

    def may(self, *roles: str) -> bool:
        """Whether the caller has any of these roles. `admin` has them all."""
        return not self.roles.isdisjoint(("admin", *roles))


def create(ledger: Ledger, name: str, roles: Iterable[str]) -> str:
    """Returns the secret, which cannot be had again. A name is free once its token is revoked."""
    wanted = set(roles)
    if not wanted or not wanted <= set(ROLES):
        raise Refused(f"a token needs one or more of the roles {', '.join(ROLES)}")
    try:
        check_name("a token's name", name)
    except Invalid as error:
        raise Refused(str(error)) from None
    secret = PREFIX + secrets.token_hex(32)
    listed = " ".join(role for role in ROLES if role in wanted)
    with ledger.database.session(write=True) as session:
        ledger.database.lock_schema(session)  # two commands at once must not both get the name
        if session.rows("SELECT 1 FROM tokens WHERE name = ? AND revoked_at IS NULL", name):
            raise Refused(f"there is a token named {name} already: revoke it, or use another name")
        session.insert(TOKENS, [(name, _digest(secret), listed, _now(), *[None] * 5)])
    return secret


def revoke(ledger: Ledger, name: str) -> None:
    """The row stays, since events name their sender."""
    sql = "UPDATE tokens SET revoked_at = coalesce(revoked_at, ?) WHERE name = ?"
    with ledger.database.session(write=True) as session:
        if not session.execute(sql, _now(), name):
            raise Refused(f"there is no token named {name}: `kwhbank tokens list` shows them")


def listing(ledger: Ledger) -> list[Item]:
    with ledger.database.session() as session:
        rows = session.rows("SELECT name, roles, created_at, revoked_at FROM tokens ORDER BY 1, 3")
    cells = (
        (name, roles.split(), "revoked" if revoked else "active", created, revoked)
        for name, roles, created, revoked in rows
    )
    return [dict(zip(FIELDS, row, strict=True)) for row in cells]


def authenticate(ledger: Ledger, secret: str) -> Caller | None:
    with ledger.database.session() as session:
        return holder(session, secret)


def holder(session: Session, secret: str) -> Caller | None:
    """Looked up every time, so that a revoked token stops working at once in every process."""
    if not well_formed(secret):
        return None
    sql = "SELECT name, roles FROM tokens WHERE digest = ? AND revoked_at IS NULL"
    rows = session.rows(sql, _digest(secret))
    return Caller(rows[0][0], frozenset(rows[0][1].split())) if rows else None


def well_formed(secret: str) -> bool:
    return _SECRET.fullmatch(secret) is not None


def _digest(secret: str) -> str:
    """A secret is 256 random bits, so a slow or salted hash would add nothing."""
    return sha256(secret.encode()).hexdigest()


def _now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
