"""Read an export into working space, where it can be checked like a ledger's own log."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from io import BufferedIOBase
from typing import TypeVar

import msgspec

from kwhbank import text
from kwhbank.audit import chain, streams
from kwhbank.audit.export_format import FORMAT, MAX_LINE_BYTES, Exported, Header, Marked, Trailer
from kwhbank.audit.verdict import Fault, shown
from kwhbank.contracts.cloud_events import printable
from kwhbank.errors import Refused
from kwhbank.store import codec
from kwhbank.store.schema import EVENTS
from kwhbank.store.scratch import scratch
from kwhbank_domain.events import relevant_until
from kwhbank_domain.facts import kind_of
from kwhbank_domain.tariff.reference import KINDS
from kwhbank_projections.sql import Row, Session

Record = TypeVar("Record", bound=msgspec.Struct)
Lines = Iterator[tuple[int, bytes]]
UNREADABLE = (msgspec.DecodeError, UnicodeError, RecursionError)


@dataclass
class Loaded:
    session: Session  # has `stored_events` and no other table
    header: Header
    faults: list[Fault] = field(default_factory=list)  # where the file disagrees with itself


@contextmanager
def loaded(file: BufferedIOBase, name: str) -> Iterator[Loaded]:
    lines = text.lines(file, MAX_LINE_BYTES)
    header = _header(lines, name)
    with scratch(EVENTS) as session:
        export = Loaded(session, header)
        session.insert(EVENTS, _rows(lines, name, export))
        session.execute("CREATE INDEX streams ON stored_events (originator_id, originator_version)")
        if header.account is not None:
            export.faults += _strangers(session, f"account/{header.account}", name)
        yield export


def _header(lines: Lines, name: str) -> Header:
    number, line = next(lines, (1, b""))
    try:
        version = msgspec.json.decode(line, type=Marked).kwhbank_export
    except UNREADABLE:
        raise Refused(
            f"{name} is not an export: it does not start with the line that `kwhbank export` writes"
        ) from None
    if version != FORMAT:
        raise Refused(
            f"{name} has export format {shown(version)}, and this kwhbank reads up to {FORMAT}: "
            "upgrade kwhbank to read it"
        )
    return _parsed(line, Header, f"{name}, line {number}")


def _rows(lines: Lines, name: str, export: Loaded) -> Iterator[Row]:
    """Every line but the last is an event."""
    count, position, digest = 0, 0, chain.Digest()
    number, line = next(lines, (0, b""))
    for following in lines:
        place = f"{name}, line {number}"
        if len(line) < 200 and _trailer(line):
            raise Refused(f"{place}: the export ends here, but the file goes on")
        event = _parsed(line, Exported, place)
        if event.position <= position:
            raise Refused(f"{place}: event {event.position} is out of order, after {position}")
        count, position = count + 1, event.position
        digest.add(bytes.fromhex(event.hash))
        yield _row(event)
        number, line = following
    if (trailer := _trailer(line)) is None:
        raise Refused(f"{name} is cut short after event {position}: it has no whole closing line")
    ends_at = export.header.position
    if trailer.events != count:
        detail = f"it has {count:,} events, but its closing line counts {trailer.events:,}"
    elif trailer.digest.lower() != str(digest):
        detail = "its events do not give the digest in its closing line"
    elif position > ends_at or (position < ends_at and export.header.account is None):
        detail = f"its last event is {position}, but its first line says the log ends at {ends_at}"
    else:
        return
    export.faults.append(Fault(name, detail))


def _row(event: Exported) -> Row:
    """Add the columns that follow from the content. A later check names an unreadable event."""
    stream, state, reach, identity = event.stream, event.state.encode(), None, None
    logged = streams.decoded(event.position, stream, event.version, state)
    if not isinstance(logged, Fault):
        with suppress(OverflowError):
            reach = relevant_until(logged.event).isoformat()
        identity = codec.identity_of(stream, logged.event)
    stored = event.topic, state, bytes.fromhex(event.hash)
    return event.position, stream, event.version, *stored, reach, identity


def _strangers(session: Session, subject: str, name: str) -> Iterator[Fault]:
    """One account's export gets fewer checks, so it must hold that account and no other."""
    if not session.rows("SELECT 1 FROM stored_events WHERE originator_id = ? LIMIT 1", subject):
        yield Fault(name, f"it has no events of {subject}")
    for (stream,) in session.stream("SELECT DISTINCT originator_id FROM stored_events"):
        if stream != subject and kind_of(stream) not in KINDS:
            yield Fault(name, f"it is an export of {subject}, but also holds {stream}")
            return


def _parsed(line: bytes, record: type[Record], place: str) -> Record:
    if len(line) > MAX_LINE_BYTES:
        raise Refused(f"{place}: a line may have at most {MAX_LINE_BYTES:,} bytes")
    try:
        return msgspec.json.decode(line, type=record)
    except UNREADABLE as error:
        cause = printable(shown(error)).replace("`$.", "`")
        raise Refused(f"{place} is not as `kwhbank export` writes it: {cause}") from None


def _trailer(line: bytes) -> Trailer | None:
    try:
        return msgspec.json.decode(line, type=Trailer)
    except UNREADABLE:
        return None
