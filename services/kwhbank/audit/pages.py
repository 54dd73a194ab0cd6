"""Check a page of whole streams. This needs no database, so any process can do it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from kwhbank.audit import streams
from kwhbank.audit.forwarded_messages import Forwarded
from kwhbank.audit.reconciliations import Reconciliations
from kwhbank.audit.settling import Books, Settler
from kwhbank.audit.stored_state import Snapshots
from kwhbank.audit.streams import Stream
from kwhbank.audit.verdict import Fault
from kwhbank.store.schema import SNAPSHOTS
from kwhbank.store.scratch import scratch
from kwhbank_projections.sql import Row, Session

PAGE_EVENTS = 2000  # a page ends with the stream that reaches this many


class Page(NamedTuple):
    events: list[Row]  # as from `streams.rows`
    snapshots: list[Row] | None  # an export has none


@dataclass
class Findings:
    faults: list[Fault] = field(default_factory=list)
    books: dict[str, Books] = field(default_factory=dict)  # by subject
    forwarded: Forwarded = field(default_factory=Forwarded)
    reconciliations: Reconciliations = field(default_factory=Reconciliations)
    snapshot_faults: list[Fault] = field(default_factory=list)


@dataclass(frozen=True)
class PageChecker:
    settler: Settler
    snapshots: Snapshots

    def __call__(self, page: Page) -> Findings:
        found, sound = Findings(), []
        for stream in streams.read_all(page.events):
            if isinstance(stream, Fault):
                found.faults.append(stream)
            else:
                sound.append(stream)
                self._settle(stream, found)
        if found.faults:
            return found
        found.forwarded.gather(each for stream in sound for each in stream.events)
        found.reconciliations.gather(sound)
        if page.snapshots is not None:
            with scratch(SNAPSHOTS) as session:
                session.insert(SNAPSHOTS, page.snapshots)
                found.snapshot_faults += self.snapshots.faults(session, sound)
        return found

    def _settle(self, stream: Stream, found: Findings) -> None:
        if stream.state is None:
            return
        if isinstance(books := self.settler.check(stream, stream.state), Fault):
            found.faults.append(books)
        else:
            found.books[stream.name] = books


def pages(session: Session, rows: Iterable[Row], *, with_snapshots: bool) -> Iterator[Page]:
    def page(names: list[str], events: list[Row]) -> Page:
        sql = f"SELECT {', '.join(SNAPSHOTS.columns)} FROM snapshots WHERE stream IN ?"
        return Page(events, session.rows(sql, names) if with_snapshots else None)

    names: list[str] = []
    events: list[Row] = []
    for name, stream in groupby(rows, itemgetter(1)):
        names.append(name)
        events += stream
        if len(events) >= PAGE_EVENTS:
            yield page(names, events)
            names, events = [], []
    if events:
        yield page(names, events)
