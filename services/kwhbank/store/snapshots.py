"""Load aggregates from their snapshots, or from earlier events when a late fact needs those."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from typing import NamedTuple

from msgspec import DecodeError, msgpack
from msgspec.structs import replace

from kwhbank.errors import Refused
from kwhbank.store.codec import Logged
from kwhbank.store.log import Log
from kwhbank_domain import abridging, aggregate, snapshot_dates
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.facts import kind_of
from kwhbank_domain.subjects import AGGREGATES, new_aggregate
from kwhbank_domain.tariff import reference
from kwhbank_projections.sql import Row, Session

# How far before a late fact to load events. The previous period's end is usually within this;
# if it is not, the whole stream is loaded.
LOOK_BACK = timedelta(days=70)
STREAMS_AT_ONCE = 100

_encode = msgpack.Encoder().encode
_decoders = {kind: msgpack.Decoder(each).decode for kind, each in AGGREGATES.items()}


class Snapshot(NamedTuple):
    state: Aggregate
    head: bytes  # the hash of the stream's last event


def row_of(state: Aggregate, head: bytes, shared: reference.Reference) -> Row:
    state = abridging.snapshot_of(state)
    uses = "\t".join(sorted(state.uses(shared)))
    return state.subject, head, uses, _encode(state)


def load(session: Session, subjects: list[str]) -> dict[str, Snapshot]:
    sql = "SELECT stream, hash, state FROM snapshots WHERE stream IN ?"
    found = _decoded(session.rows(sql, subjects))
    return {each: found.get(each) or Snapshot(new_aggregate(each), b"") for each in subjects}


def load_reference(session: Session) -> dict[str, Aggregate]:
    sql = "SELECT stream, hash, state FROM snapshots WHERE stream > ? AND stream < ?"
    rows = [row for kind in reference.KINDS for row in session.rows(sql, f"{kind}/", f"{kind}0")]
    return {subject: snapshot.state for subject, snapshot in _decoded(rows).items()}


def users(session: Session, after: str, size: int) -> list[tuple[str, list[str]]]:
    """A page of subjects, each with the reference subjects that it uses."""
    sql = "SELECT stream, uses FROM snapshots WHERE stream > ? ORDER BY stream LIMIT ?"
    return [(stream, uses.split("\t")) for stream, uses in session.rows(sql, after, size)]


def rewound(
    log: Log, session: Session, dates: Mapping[str, date], latest: Mapping[str, Snapshot]
) -> Iterator[Aggregate]:
    """Load subjects again, each with its snapshot date at or below a date."""
    whole = [subject for subject, snapshot_date in dates.items() if snapshot_date == date.min]
    by_start = defaultdict(list)
    for subject, snapshot_date in dates.items():
        if snapshot_date > date.min:
            by_start[(snapshot_date - LOOK_BACK).replace(day=1)].append(subject)
    for start, subjects in by_start.items():
        for subject, events in _streams(log, session, subjects, start):
            state = snapshot_dates.trimmed(replay(subject, events), dates[subject])
            if snapshot_dates.needs_nothing_before(state, start):
                yield replace(state, version=latest[subject].state.version)
            else:
                whole.append(subject)
    for subject, events in _streams(log, session, whole, date.min):
        yield snapshot_dates.trimmed(replay(subject, events), dates[subject])


def _streams(
    log: Log, session: Session, subjects: list[str], beyond: date
) -> Iterator[tuple[str, list[Logged]]]:
    for index in range(0, len(subjects), STREAMS_AT_ONCE):
        yield from log.streams(session, subjects[index : index + STREAMS_AT_ONCE], beyond).items()


def replay(subject: str, events: Iterable[Logged]) -> Aggregate:
    return aggregate.evolve(new_aggregate(subject), [each.envelope.event for each in events])


def _decoded(rows: Iterable[Row]) -> dict[str, Snapshot]:
    try:
        return {
            stream: Snapshot(_decoders[kind_of(stream)](state), head)
            for stream, head, state in rows
        }
    except DecodeError as error:
        raise Refused(f"a snapshot cannot be read ({error}): run `kwhbank rebuild`") from error
