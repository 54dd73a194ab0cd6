"""Write the whole log, or one account and the shared facts that it depends on."""

import json
from collections.abc import Callable, Iterator

import msgspec

from kwhbank.audit import chain, proofs
from kwhbank.audit.export_format import FORMAT, Exported, Header, Trailer
from kwhbank.audit.seals import Seal
from kwhbank.audit.verdict import Progress, quietly
from kwhbank.errors import Refused
from kwhbank.followers import PROPAGATION
from kwhbank.ledger import Ledger
from kwhbank.store import offsets
from kwhbank.store.schema import PROJECTIONS
from kwhbank_projections.sql import Row, Session

_SELECT = (
    "SELECT notification_id, originator_id, originator_version, topic, state, hash "
    "FROM stored_events {} ORDER BY notification_id"
)


def export(
    ledger: Ledger,
    write: Callable[[bytes], object],
    account: str | None = None,
    progress: Progress = quietly,
    seal: Seal | None = None,
) -> int:
    """Write the events as they are stored, right or wrong. Returns how many there were.

    With a seal, an account is written as of that seal, with a proof.
    """
    with ledger.database.session() as session:
        head = ledger.log.head(session)
        if account is None:
            header, rows = _whole(session, head)
        else:
            header, rows = _one_account(session, head, account, seal)
        write(_line(header))
        count, digest = 0, chain.Digest()
        for count, row in enumerate(rows, start=1):
            write(_line(_exported(row)))
            digest.add(row[5])
            if count % 4000 == 0:
                progress(row[0] / header.position)
        write(_line(Trailer(count, str(digest))))
        return count


def followers_of(session: Session) -> dict[str, int]:
    """Each follower's position. One that is not a number counts as not having started."""
    sql = "SELECT name, value FROM counters WHERE name LIKE ? ORDER BY name"
    rows = session.rows(sql, "follower/%")
    return {name: position for name, position in rows if isinstance(position, int)}


def _whole(session: Session, head: int) -> tuple[Header, Iterator[Row]]:
    followers = followers_of(session)
    followers.pop(PROJECTIONS, None)  # the read tables are not exported
    header = Header(FORMAT, head, None, followers, offsets.stored(session))
    return header, session.stream(_SELECT.format(""))


def _one_account(
    session: Session, head: int, account: str, seal: Seal | None
) -> tuple[Header, Iterator[Row]]:
    position = seal.position if seal else head
    sql = "SELECT min(notification_id), max(notification_id) FROM stored_events"
    [(first, last)] = session.rows(f"{sql} WHERE originator_id = ?", f"account/{account}")
    if first is None:
        raise Refused(f"the ledger has no account {account}")
    if first > position:
        raise Refused(f"account {account} began after the seal of position {position}")
    propagated = min(followers_of(session).get(PROPAGATION, 0), position)
    if last > position:
        # The log does not say where propagation stood at the seal. The account's later events
        # may be what a sealed rate or price led to, so the export claims nothing.
        propagated = 0
    needed = proofs.streams_needed(session, account, position)
    proof = proofs.prove(session, seal, needed) if seal else None
    header = Header(FORMAT, position, account, {PROPAGATION: propagated}, proof=proof)
    where = "WHERE originator_id IN ? AND notification_id <= ?"
    return header, session.stream(_SELECT.format(where), needed, position)


def _exported(row: Row) -> Exported:
    position, stream, version, topic, state, event_hash = row
    try:
        if not chain.malformed(row):
            return Exported(position, stream, version, topic, event_hash.hex(), state.decode())
    except UnicodeDecodeError:
        pass
    raise Refused(f"event {position} is damaged, and cannot be exported: run `kwhbank verify`")


def _line(record: msgspec.Struct) -> bytes:
    """Plain ASCII, so that saving the file in another encoding does no harm."""
    line = msgspec.json.encode(record)
    if not line.isascii():
        line = json.dumps(msgspec.to_builtins(record), separators=(",", ":")).encode()
    return line + b"\n"
