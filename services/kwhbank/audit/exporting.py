"""Write the whole log, or one account and the shared facts that it depends on."""

import json
from collections.abc import Callable, Iterator

import msgspec

from kwhbank.audit import chain
from kwhbank.audit.export_format import FORMAT, Exported, Header, Trailer
from kwhbank.audit.verdict import Progress, quietly
from kwhbank.errors import Refused
from kwhbank.followers import PROPAGATION
from kwhbank.ledger import Ledger
from kwhbank.store import offsets, snapshots
from kwhbank.store.log import Log
from kwhbank.store.schema import PROJECTIONS
from kwhbank_domain.events import Posted
from kwhbank_domain.facts import kind_of, name_of
from kwhbank_domain.outcomes import TariffVersion
from kwhbank_domain.tariff.reference import Reference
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
) -> int:
    """Write the events as they are stored, right or wrong. Returns how many there were."""
    with ledger.database.session() as session:
        head, followers = ledger.log.head(session), followers_of(session)
        rows: Iterator[Row]
        if account is None:
            followers.pop(PROJECTIONS, None)  # the read tables do not travel
            rows = session.stream(_SELECT.format(""))
        else:
            followers = {PROPAGATION: followers.get(PROPAGATION, 0)}
            names = _needed(ledger.log, session, account)
            rows = session.stream(_SELECT.format("WHERE originator_id IN ?"), names)
        read = offsets.stored(session) if account is None else {}
        write(_line(Header(FORMAT, head, account, followers, read)))
        count, digest = 0, chain.Digest()
        for count, row in enumerate(rows, start=1):
            write(_line(_exported(row)))
            digest.add(row[5])
            if count % 4000 == 0:
                progress(row[0] / head)
        write(_line(Trailer(count, str(digest))))
        return count


def followers_of(session: Session) -> dict[str, int]:
    """Each follower's position. One that is not a number counts as not having started."""
    sql = "SELECT name, value FROM counters WHERE name LIKE ? ORDER BY name"
    rows = session.rows(sql, "follower/%")
    return {name: position for name, position in rows if isinstance(position, int)}


def _needed(log: Log, session: Session, account: str) -> list[str]:
    """The account's stream, and those of each tariff, rate and price that it has ever used."""
    subject = f"account/{account}"
    if not (events := log.streams(session, [subject])[subject]):
        raise Refused(f"the ledger has no account {account}")
    state, ever = snapshots.replay(subject, events), Reference()
    tariffs = [name for name in state.uses(ever) if kind_of(name) == "tariff"]
    for name, stream in log.streams(session, tariffs).items():
        posted = (each.event.outcome for each in stream if isinstance(each.event, Posted))
        ever.tariffs[name_of(name)] = [each for each in posted if isinstance(each, TariffVersion)]
    return [subject, *state.uses(ever)]


def _exported(row: Row) -> Exported:
    position, stream, version, topic, state, event_hash = row
    try:
        if not chain.malformed(row):
            return Exported(position, stream, version, topic, event_hash.hex(), state.decode())
    except UnicodeDecodeError:
        pass
    raise Refused(f"event {position} is damaged, and cannot be exported: run `kwhbank verify`")


def _line(record: msgspec.Struct) -> bytes:
    """Plain ASCII, which no shell's or editor's choice of encoding can spoil."""
    line = msgspec.json.encode(record)
    if not line.isascii():
        line = json.dumps(msgspec.to_builtins(record), separators=(",", ":")).encode()
    return line + b"\n"
