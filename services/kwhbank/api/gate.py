"""Who may call: the bearer token, its roles, and the rate limit."""

from collections import Counter
from math import ceil
from time import monotonic

from kwhbank.api.problems import Problem
from kwhbank.ledger import tokens
from kwhbank.ledger.tokens import Caller
from kwhbank.parameters import AnyConnection
from kwhbank_projections.sql import Session

REQUESTS_PER_MINUTE = 60_000
_CHALLENGE = {"WWW-Authenticate": 'Bearer realm="kwhbank"'}
_UNKNOWN = "the token is unknown, revoked or expired"


class Gate:
    """Counts each minute's requests by token.

    A secret that has never been let in counts against its sender's address, so that guessing is
    limited too, and cannot use up the allowance of a real token behind the same proxy.
    """

    def __init__(self) -> None:
        self._admitted: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._minute_ends = 0.0

    def secret_of(self, request: AnyConnection) -> str:
        """What can be checked without the database. Call it on the event loop."""
        scheme, _, secret = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            detail = "send a token in the header `Authorization: Bearer TOKEN`"
            raise Problem("unauthorized", detail, _CHALLENGE)
        if not tokens.well_formed(secret := secret.strip()):
            raise Problem("unauthorized", _UNKNOWN, _CHALLENGE)
        address = request.client.host if request.client else ""
        self._count(secret if secret in self._admitted else address)
        return secret

    def admit(self, session: Session, secret: str, roles: tuple[str, ...]) -> Caller:
        if (caller := tokens.holder(session, secret)) is None:
            raise Problem("unauthorized", _UNKNOWN, _CHALLENGE)
        self._admitted.add(secret)
        if not caller.may(*roles):
            raise Problem("forbidden", f"token {caller.name} needs the role {' or '.join(roles)}")
        return caller

    def _count(self, key: str) -> None:
        if (now := monotonic()) >= self._minute_ends:
            self._counts.clear()
            self._minute_ends = now + 60
        self._counts[key] += 1
        if self._counts[key] > REQUESTS_PER_MINUTE:
            detail = f"a token may make {REQUESTS_PER_MINUTE:,} requests a minute"
            wait = {"Retry-After": str(ceil(self._minute_ends - now))}
            raise Problem("too_many_requests", detail, wait)
