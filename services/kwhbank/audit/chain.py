"""Check the log as bytes: its positions and hash chains. Work out the digests that seals sign."""

from collections.abc import Collection, Iterator
from hashlib import sha256
from typing import NamedTuple

from kwhbank.audit.verdict import Fault, Progress, Verdict, bad_event
from kwhbank.store import codec
from kwhbank_projections.sql import Row, Session

_WITH_PREVIOUS = """
    SELECT e.notification_id, e.originator_id, e.originator_version, e.topic, e.state, e.hash,
        p.notification_id, p.hash, e.reach, e.identity
    FROM stored_events e LEFT JOIN stored_events p
        ON p.originator_id = e.originator_id AND p.originator_version = e.originator_version - 1
    ORDER BY e.notification_id
"""
_TYPES = (int, str, int, str, bytes, bytes)


class Digest:
    """SHA-256 of the events' hashes in order of position, each in hex on a line of its own."""

    def __init__(self) -> None:
        self._sum = sha256()

    def add(self, event_hash: bytes) -> None:
        self._sum.update(event_hash.hex().encode() + b"\n")

    def secret(self) -> bytes:
        """A key that takes every event's hash to work out. The digest does not give it."""
        longer = self._sum.copy()
        longer.update(b"salt\n")
        return longer.digest()

    def __str__(self) -> str:
        return self._sum.hexdigest()


class Digests(NamedTuple):
    """Of the log up to a position."""

    events: str
    columns: str  # of `reach` and `identity`, which no event's hash covers
    secret: bytes  # for the salts of the Merkle tree


def check(
    session: Session, verdict: Verdict, positions: Collection[int], progress: Progress
) -> dict[int, Digests]:
    """Check every link and count the events. Returns the digests at each of the positions."""
    digest, columns, found = Digest(), sha256(), {}
    last_wanted = max(positions, default=0)
    [(head,)] = session.rows("SELECT max(notification_id) FROM stored_events")
    for row in session.stream(_WITH_PREVIOUS):
        position = row[0]
        if position > verdict.position + 1 and verdict.account is None:
            verdict.add(_gap(verdict.position + 1, position - 1))
        if detail := _broken_link(row):
            verdict.add(bad_event(position, row[1], row[2], detail))
        elif position <= last_wanted:
            digest.add(row[5])
            columns.update(f"{row[8]}\t{row[9] or ''}\n".encode())
        if position in positions:
            found[position] = Digests(str(digest), columns.hexdigest(), digest.secret())
        verdict.events, verdict.position = verdict.events + 1, position
        if verdict.events % 4000 == 0:
            progress(position / max(head, 1))
    return found


def digest_through(session: Session, position: int) -> Digest:
    """From the stored hashes, which are not checked."""
    digest = Digest()
    sql = "SELECT hash FROM stored_events WHERE notification_id <= ? ORDER BY notification_id"
    for (event_hash,) in session.stream(sql, position):
        digest.add(event_hash if isinstance(event_hash, bytes) else b"")
    return digest


def repeated_messages(session: Session) -> Iterator[Fault]:
    sql = (
        "SELECT min(notification_id), max(notification_id) FROM stored_events "
        "WHERE identity IS NOT NULL GROUP BY identity HAVING count(*) > 1"
    )
    for first, last in session.stream(sql):
        yield Fault(f"event {last}", f"its message was recorded already, as event {first}", last)


def malformed(row: Row) -> bool:
    """Whether one of the six exported columns has the wrong type, which SQLite allows."""
    return tuple(map(type, row[:6])) != _TYPES


def _gap(first: int, last: int) -> Fault:
    place = f"event {first}" if first == last else f"events {first} to {last}"
    return Fault(place, "missing from the log", first)


def _broken_link(row: Row) -> str | None:
    position, stream, version, topic, state, stored_hash, before, previous, _, _ = row
    if malformed(row) or position < 1 or version < 1:
        return "it is not stored as the ledger writes events"
    if version == 1:
        previous = b""
    elif not isinstance(previous, bytes):
        return f"version {version - 1} of its stream is missing"
    elif before > position:
        return f"it is out of order: version {version - 1} comes after it, as event {before}"
    if codec.chained(previous, stream, version, topic, state) != stored_hash:
        return "its hash does not match its content and the event before it"
    return None
